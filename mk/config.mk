# The time and memory that large configurations take.

.PHONY: bench-load
bench-load: $(BUILD)/bin/tailbound
	@BUILD=$(abspath $(BUILD)) tests/bench/load.sh
