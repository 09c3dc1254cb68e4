# The forwarding benchmark. `make bench CASE='standing 64*'` runs some scenes; CASE=memory and CASE=workers the rest.

.PHONY: bench
bench: $(BUILD)/bench/forwarding
	@$< $(if $(CASE),'$(CASE)')

$(BUILD)/bench/forwarding: $(call objects,$(call sources,tests/bench/forwarding)) $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program)
