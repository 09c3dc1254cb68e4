# The live tests that are too long for every run. They need root.
#
#   make soak         tests/live/soak.sh for ten minutes
#   make test-rates   the rate from 1 Mbit/s to 1 Gbit/s, and the cost of an idle worker
#   make test-nic     two emulated PCI NICs in a QEMU guest, whose kernel is fetched into build/guest once

SOAK_SECONDS ?= 600
SOAK_SEED ?= 1

.PHONY: soak test-rates test-nic
soak: all traffic
	@SOAK_SECONDS=$(SOAK_SECONDS) SOAK_SEED=$(SOAK_SEED) BUILD=$(abspath $(BUILD)) tests/live/soak.sh

test-rates: all traffic
	@BUILD=$(abspath $(BUILD)) tests/accuracy/rates.sh

test-nic: all traffic
	@BUILD=$(abspath $(BUILD)) tests/nic/nic.sh
