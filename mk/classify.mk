# `make bench-classify` times the parser and the classifier alone.

.PHONY: bench-classify
bench-classify: $(BUILD)/bench/classify
	@$<

$(BUILD)/bench/classify: $(OBJ)/tests/bench/classify.o $$(PARTS) $$(MODELS_LIB)
	$(call say,LD,$@) $(link_program)
