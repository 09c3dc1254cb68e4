# libtailbound-models.so, which needs GSL and nothing else. `make models` builds it alone.

MODELS_SONAME := libtailbound-models.so.0
MODELS_LIB := $(BUILD)/lib/libtailbound-models.so
MODELS_PC := $(BUILD)/lib/pkgconfig/tailbound-models.pc

# models_pc LIBDIR,INCLUDEDIR prints the pkg-config file.
models_pc = sed -e 's|@LIBDIR@|$(1)|; s|@INCLUDEDIR@|$(2)|; s|@VERSION@|$(VERSION)|' models/tailbound-models.pc.in

.PHONY: models bench-models model-errors
all: models
models: $(MODELS_LIB) $(MODELS_PC)

$(BUILD)/lib/$(MODELS_SONAME): $(call objects,$(call sources,models))
	@mkdir -p $(@D)
	$(call say,LD,$@) $(LINK) -shared -Wl,-soname,$(MODELS_SONAME) $^ $(shell $(PKG_CONFIG) --libs gsl) -o $@

$(MODELS_LIB): $(BUILD)/lib/$(MODELS_SONAME)
	@ln -sf $(MODELS_SONAME) $@

# For programs that use the library where it was built.
$(MODELS_PC): models/tailbound-models.pc.in Makefile
	@mkdir -p $(@D)
	@$(call models_pc,$${pcfiledir}/..,$${pcfiledir}/../../..$(if $(VARIANT),/..)/models/include) >$@

$(BUILD)/bench/models $(BUILD)/bench/model_errors: $(BUILD)/bench/%: $(OBJ)/tests/bench/%.o \
		$(OBJ)/tests/unit/models/networks.o $(MODELS_LIB)
	$(call say,LD,$@) mkdir -p $(@D) && $(LINK) $^ $(RUNPATH) -lm -o $@

bench-models: $(BUILD)/bench/models
	@$<

model-errors: $(BUILD)/bench/model_errors
	@$<
