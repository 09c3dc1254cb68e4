# The forwarding benchmark. `make bench CASE='full 64*'` runs some rows; CASE=memory, tcp and CASE='workers ROW' the others.

.PHONY: bench
bench: $(BUILD)/bench/forwarding
	@$< $(if $(CASE),'$(CASE)')

$(BUILD)/bench/forwarding: $(call objects,$(call sources,tests/bench/forwarding)) $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program)
