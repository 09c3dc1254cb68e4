# The live tests that are too long for every run. They need root.
#
#   make soak            tests/live/soak.sh for ten minutes
#   make test-rates      the rate from 1 Mbit/s to 1 Gbit/s, and the cost of an idle worker
#   make test-nic        emulated e1000e, igb and virtio NICs in a QEMU guest; NICS names some of them
#   make test-debian13   the README's two commands in a new Debian 13 root
#   make test-arm64      a cross build, and the unit tests under emulation; SUITES_ARM64 names some of them
#
# The last three run in the root that scripts/debian13 makes.

SOAK_SECONDS ?= 600
SOAK_SEED ?= 1

.PHONY: soak test-rates test-nic test-debian13 test-arm64
soak: all traffic
	@SOAK_SECONDS=$(SOAK_SECONDS) SOAK_SEED=$(SOAK_SEED) BUILD=$(abspath $(BUILD)) tests/live/soak.sh

test-rates: all traffic
	@BUILD=$(abspath $(BUILD)) tests/accuracy/rates.sh

test-nic:
	@scripts/debian13 tests/nic/in-debian13 $(NICS)

test-debian13:
	@scripts/debian13 --fresh sh -c 'scripts/demo && scripts/test'

test-arm64:
	@scripts/debian13 tests/cross/arm64 $(SUITES_ARM64)
