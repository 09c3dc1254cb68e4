# Tailbound's build. Sources are found by folder; each further job has its own file under mk/.
#
#   make                     the two programs and the library, under build/
#   make VARIANT=sanitize    the same under build/sanitize/, with ASan and UBSan

VERSION := 0.1.0
VARIANT ?=
BUILD := build$(if $(VARIANT),/$(VARIANT))
OBJ := $(BUILD)/obj

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:
MAKEFLAGS += --no-builtin-rules --no-print-directory

sources = $(sort $(shell find $(1) -name '*.c' ! -name '*.bpf.c' 2>/dev/null))
objects = $(patsubst %.c,$(OBJ)/%.o,$(1))
# V=1 shows whole commands.
say = $(if $(V),,@printf '  %-6s %s\n' $(1) $(2);)

FIRST := mk/flags.mk mk/models.mk mk/programs.mk
include $(FIRST) $(filter-out $(FIRST),$(sort $(wildcard mk/*.mk)))

.PHONY: all clean
all:

clean:
	rm -rf build

$(OBJ)/%.o: %.c
	@mkdir -p $(@D)
	$(call say,CC,$<) $(CC) $(call flags_for,$<) $(call variant_flags_for,$<) $(CFLAGS) -MMD -MP -c $< -o $@

-include $(shell find $(OBJ) -name '*.d' 2>/dev/null)
