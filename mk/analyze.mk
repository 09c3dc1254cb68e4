# Made-up captures: the sample in examples/, and the benchmark of `analyze` and `replay`.

GENERATE := $(BUILD)/tools/generate
SAMPLE ?= examples/sample.pcap.gz

.PHONY: sample bench-trace
sample: $(GENERATE)
	$(call say,GEN,$(SAMPLE)) $< sample 20000 >$(BUILD)/sample.pcap && gzip -9n <$(BUILD)/sample.pcap >$(SAMPLE)

bench-trace: all $(GENERATE)
	@BUILD=$(abspath $(BUILD)) tests/bench/trace/run

$(GENERATE): $(OBJ)/tests/bench/trace/generate.o
	$(call say,LD,$@) mkdir -p $(@D) && $(LINK) $^ $(LIBS) -o $@
