# The testbed's tool: a UDP sender and receiver, and a delay line.

TRAFFIC := $(BUILD)/tools/traffic

.PHONY: traffic
traffic: $(TRAFFIC)

$(TRAFFIC): $(call objects,$(call sources,tests/traffic))
	$(call say,LD,$@) mkdir -p $(@D) && $(LINK) $^ $(LIBS) -o $@
