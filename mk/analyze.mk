# The offline commands: the sample in examples/, the benchmark of `analyze` and `replay`, and the evaluation of `capacity`.

GENERATE := $(BUILD)/tools/generate
SAMPLE ?= examples/sample.pcap.gz

.PHONY: sample bench-trace
sample: $(GENERATE)
	$(call say,GEN,$(SAMPLE)) $< sample 20000 >$(BUILD)/sample.pcap && gzip -9n <$(BUILD)/sample.pcap >$(SAMPLE)

bench-trace: all $(GENERATE)
	@BUILD=$(abspath $(BUILD)) tests/bench/trace/run

$(GENERATE): $(OBJ)/tests/bench/trace/generate.o
	$(call say,LD,$@) mkdir -p $(@D) && $(LINK) $^ $(LIBS) -o $@

# OPTIONS are for the controller's evaluation, so with them only that runs.
.PHONY: evaluate-capacity
evaluate: $(if $(OPTIONS),,evaluate-capacity)
evaluate-capacity: $(BUILD)/bench/capacity
	@$< $(CAPTURES)

$(BUILD)/bench/capacity: $(call objects,$(call sources,tests/bench/capacity) \
		$(addprefix tests/evaluate/,captures.c crowd.c fifo.c)) $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program)
