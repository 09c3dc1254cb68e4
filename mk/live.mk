# The long form of tests/live/soak.sh. It needs root.

SOAK_SECONDS ?= 600
SOAK_SEED ?= 1

.PHONY: soak
soak: all traffic
	SOAK_SECONDS=$(SOAK_SECONDS) SOAK_SEED=$(SOAK_SEED) BUILD=$(abspath $(BUILD)) tests/live/soak.sh
