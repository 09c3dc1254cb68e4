# Linters. `make tidy ONLY=controller/config/%` narrows clang-tidy to some files; it skips those that passed unchanged.

C_FILES := $(sort $(shell find controller dataplane ebpf models tests examples -name '*.[ch]' 2>/dev/null))
SHELL_FILES = $(shell grep -rlIE '^\#!.*(ba)?sh$$|^\# shellcheck shell=' .ci scripts tests debian packaging examples 2>/dev/null)
ONLY ?= %
TIDY_FILES := $(filter $(ONLY),$(filter %.c,$(C_FILES)))
object_of = $(call objects,$(filter-out %.bpf.c,$(1)))
tidy_flags_for = $(if $(filter %.bpf.c,$(1)),$(BPF_CFLAGS),$(call flags_for,$(1)))

.PHONY: lint objects format format-check shellcheck includes tidy
lint: format-check shellcheck includes tidy

format:
	clang-format -i $(C_FILES)

format-check:
	@clang-format --dry-run -Werror $(C_FILES)

shellcheck:
	@shellcheck -x $(SHELL_FILES)

includes:
	@scripts/check-includes

tidy: $(TIDY_FILES:%=build/tidy/%.ok)

# All that clang-tidy waits for: the object of every C file, the tests' and the benchmarks' too.
objects: $(call object_of,$(TIDY_FILES))

# Transparent huge pages for its heap save the analyser a tenth of its time.
build/tidy/%.ok: export GLIBC_TUNABLES := glibc.malloc.hugetlb=1

# An object is rebuilt when a header that it includes changes, so it stands for those headers here.
build/tidy/%.ok: % .clang-tidy $$(call object_of,$$*)
	@mkdir -p $(@D)
	$(call say,TIDY,$<) clang-tidy --quiet $< -- $(call tidy_flags_for,$<) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@
