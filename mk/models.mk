# libtailbound-models.so, which needs GSL and nothing else.

MODELS_SONAME := libtailbound-models.so.0
MODELS_LIB := $(BUILD)/lib/libtailbound-models.so

all: $(MODELS_LIB)

$(BUILD)/lib/$(MODELS_SONAME): $(call objects,$(call sources,models))
	@mkdir -p $(@D)
	$(call say,LD,$@) $(LINK) -shared -Wl,-soname,$(MODELS_SONAME) $^ $(shell $(PKG_CONFIG) --libs gsl) -o $@

$(MODELS_LIB): $(BUILD)/lib/$(MODELS_SONAME)
	@ln -sf $(MODELS_SONAME) $@
