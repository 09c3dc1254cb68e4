# The witness of the host's pauses, for tests/lib/pauses.sh. It is built with the live tests' other tool.

traffic: $(BUILD)/tools/pauses

$(BUILD)/tools/pauses: $(OBJ)/tests/lib/pauses.o
	$(call say,LD,$@) mkdir -p $(@D) && $(LINK) $^ -pthread -o $@
