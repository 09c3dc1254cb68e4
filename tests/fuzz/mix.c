/* The file of a mix, and the configuration that is made from it: names and match lines must come through as they were.
 */

#include <string.h>

#include "controller/config/config.h"
#include "controller/offline/capacity/mix_trial.h"
#include "tests/fuzz/trace.h"

static bool has_class(const struct tb_config *config, const char *name)
{
	for (uint32_t i = 0; i < config->links[TB_LINK_UP].class_count; i++)
		if (!strcmp(config->links[TB_LINK_UP].classes[i].name, name))
			return true;
	return false;
}

static void check_configuration(const struct tb_mix_file *file)
{
	static struct tb_mix mix;
	struct tb_error error;

	mix.part_count = file->class_count;
	for (unsigned i = 0; i < file->class_count; i++)
		mix.parts[i].class = &file->classes[i];

	char *text = tb_mix_configuration(&mix, 1e9);

	require(text);

	struct tb_config *config = tb_config_parse(text, strlen(text), "fuzz", &error);

	for (unsigned i = 0; config && i < file->class_count; i++)
		require(file->classes[i].path && file->classes[i].copies && has_class(config, file->classes[i].name));
	tb_config_free(config);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct tb_mix_file file;
	struct tb_error error = { "" };
	struct tb_lines *lines = tb_lines_open_memory(data, size, "folder/fuzz", &error);

	require(lines);
	if (tb_mix_file_read(lines, &(struct tb_mix_class){ .delay_s = 0.02, .violation = 0.01 }, &file, &error))
		check_configuration(&file);
	else
		require(*error.text);
	tb_mix_file_release(&file);
	tb_lines_close(lines);
	return 0;
}
