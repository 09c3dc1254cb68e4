# The controller's evaluation and its benchmark; docs/controller.md explains both.

EVALUATE := $(BUILD)/tools/evaluate
PATTERN_OBJECTS := $(call objects,tests/evaluate/pattern.c tests/evaluate/fifo.c)

.PHONY: evaluate
evaluate: $(EVALUATE)
	@$< $(OPTIONS)

$(EVALUATE): $(call objects,$(call sources,tests/evaluate)) $$(PARTS) $$(MODELS_LIB)
	$(call say,LD,$@) $(link_program)

$(BUILD)/tests/tuning: $(PATTERN_OBJECTS)
