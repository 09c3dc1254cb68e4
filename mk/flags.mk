# Compiler and linker flags, by folder and by variant.

CLANG ?= clang
PKG_CONFIG ?= pkg-config
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wstrict-prototypes -Wformat=2 -Wno-format-nonliteral

ifeq ($(VARIANT),sanitize)
CC := $(CLANG)
CFLAGS ?= -O1 -g
VARIANT_FLAGS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# The fuzz targets link this variant too. Code that parses nothing goes without their slow coverage hooks.
UNFUZZED := models/% dataplane/engine/% controller/tuning/% tests/unit/% tests/scenario/%
COVERAGE_FLAGS := -fsanitize=fuzzer-no-link
else ifeq ($(VARIANT),thread)
CC := $(CLANG)
CFLAGS ?= -O1 -g
VARIANT_FLAGS := -fsanitize=thread
else
CFLAGS ?= -O2 -g
endif

# Only sources that handle packets, and the tests, see DPDK's headers and its -march for the oldest CPU it supports.
DPDK_CFLAGS := $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --silence-errors --cflags libdpdk)) \
	-DALLOW_EXPERIMENTAL_API
WITH_DPDK := dataplane/% controller/offline/bench/bench.c tests/%
WITHOUT_DPDK := dataplane/engine/% dataplane/shared/%

flags_for = -std=gnu11 -D_GNU_SOURCE -DTB_VERSION='"$(VERSION)"' -I. -Imodels/include -isystem build/gen \
	$(WARNINGS) $(CPPFLAGS) \
	$(if $(filter models/%,$(1)),-fPIC -fvisibility=hidden) \
	$(if $(filter $(WITH_DPDK),$(filter-out $(WITHOUT_DPDK),$(1))),$(DPDK_CFLAGS))
variant_flags_for = $(VARIANT_FLAGS) $(if $(filter $(UNFUZZED),$(1)),,$(COVERAGE_FLAGS))

PACKAGES := libdpdk libbpf libxdp gsl jansson libpcap libmicrohttpd ncursesw zlib liblzma libzstd
LIBS := -Wl,--as-needed $(shell $(PKG_CONFIG) --silence-errors --libs $(PACKAGES)) -lm -pthread
LINK = $(CC) $(VARIANT_FLAGS) $(CFLAGS) $(LDFLAGS)
