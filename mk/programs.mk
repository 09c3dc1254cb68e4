# The two programs. All but their entry points goes into one archive, which the tests link too.

COMMAND_SOURCES := controller/main.c $(call sources,controller/commands)
DATAPLANE_MAIN := $(wildcard dataplane/main.c)
PARTS_SOURCES := $(filter-out $(COMMAND_SOURCES) $(DATAPLANE_MAIN),$(call sources,controller dataplane))
PARTS := $(OBJ)/parts.a
RUNPATH ?= -Wl,-rpath,'$$ORIGIN/../lib'

# Links the objects among a rule's prerequisites into a program that stands one folder below $(BUILD).
link_program = mkdir -p $(@D) && $(LINK) $(filter %.o,$^) $(PARTS) -Wl,--as-needed $(MODELS_LIB) $(RUNPATH) $(LIBS) -o $@

all: $(BUILD)/bin/tailbound $(if $(DATAPLANE_MAIN),$(BUILD)/bin/tailbound-dataplane)

$(PARTS): $(call objects,$(PARTS_SOURCES))
	$(call say,AR,$@) rm -f $@ && $(AR) qcsT $@ $^

$(BUILD)/bin/tailbound: $(call objects,$(COMMAND_SOURCES)) $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program)

$(BUILD)/bin/tailbound-dataplane: $(call objects,$(DATAPLANE_MAIN)) $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program)
