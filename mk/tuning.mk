# The controller's evaluation and its benchmark; docs/evaluation.md and docs/controller.md explain them.

EVALUATE := $(BUILD)/tools/evaluate
PATTERN_OBJECTS := $(call objects,tests/evaluate/pattern.c tests/evaluate/fifo.c)
# The functions that tests/evaluate/variant.c stands in for.
VARIED := tb_demand_update tb_bound_corrected_bps tb_survey_advance

.PHONY: evaluate bench-controller
evaluate: $(EVALUATE)
	@$< $(OPTIONS)

$(EVALUATE): $(call objects,$(call sources,tests/evaluate)) $$(PARTS) $$(MODELS_LIB)
	$(call say,LD,$@) $(link_program) $(VARIED:%=-Wl,--wrap=%)

$(BUILD)/tests/tuning: $(PATTERN_OBJECTS)

bench-controller: $(BUILD)/bench/controller
	@$< $(OPTIONS)

$(BUILD)/bench/controller: $(OBJ)/tests/bench/controller.o $(PATTERN_OBJECTS) $$(PARTS) $$(MODELS_LIB)
	$(call say,LD,$@) $(link_program)
