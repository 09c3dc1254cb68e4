# The controller's evaluation and its benchmark; docs/controller.md explains both.

EVALUATE := $(BUILD)/tools/evaluate
PATTERN_OBJECTS := $(call objects,tests/evaluate/pattern.c tests/evaluate/fifo.c)

$(BUILD)/tests/tuning: $(PATTERN_OBJECTS)
