# Criterion suites: one program for each folder under tests/unit, and one for tests/scenario.
# Fuzz targets: one program for each file in tests/fuzz, seeded from the folder tests/fuzz/seeds/NAME.

SUITE_DIRS := $(patsubst %/,%,$(wildcard tests/unit/*/ tests/scenario/))
SUITES := $(notdir $(SUITE_DIRS))
FUZZERS := $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_SECONDS ?= 2
suite_objects = $(call objects,$(call sources,$(filter %/$(1),$(SUITE_DIRS))))

.PHONY: unit fuzz list-suites list-fuzzers
list-suites:
	@echo $(SUITES)

list-fuzzers:
	@echo $(FUZZERS)

unit: $(SUITES:%=unit-%)

unit-%: $(BUILD)/tests/%
	@printf '%s: ' $*; $< --timeout 120 2>&1

$(BUILD)/tests/%: $$(call suite_objects,$$*) $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program) -lcriterion

ifeq ($(VARIANT),sanitize)
fuzz: $(FUZZERS:%=fuzz-%)

fuzz-%: $(BUILD)/fuzz/%
	@mkdir -p $<.corpus
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -artifact_prefix=$<. $<.corpus $(wildcard tests/fuzz/seeds/$*) \
		>$<.log 2>&1 || { tail -n 60 $<.log; exit 1; }
	@printf 'fuzz %s: %s\n' $* "$$(tail -n 1 $<.log)"

$(BUILD)/fuzz/%: $(OBJ)/tests/fuzz/%.o $(PARTS) $(MODELS_LIB)
	$(call say,LD,$@) $(link_program) -fsanitize=fuzzer
else
fuzz $(FUZZERS:%=fuzz-%):
	@$(MAKE) VARIANT=sanitize $@
endif

# Criterion cannot start under ThreadSanitizer, so the test of the shared memory's threads is a program of its own.
# ThreadSanitizer cannot lay out its memory under the widest address randomisation.
.PHONY: threads
ifeq ($(VARIANT),thread)
threads: $(BUILD)/threads/region
	@setarch -R $<

$(BUILD)/threads/region: $(call objects,tests/threads/region.c $(call sources,dataplane/engine dataplane/shared))
	$(call say,LD,$@) mkdir -p $(@D) && $(LINK) $^ -lm -pthread -o $@
else
threads:
	@$(MAKE) VARIANT=thread $@
endif
