#include "controller/offline/model/result.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void tb_result_put(struct tb_result *result, const char *name, json_t *value)
{
	result->out_of_memory |= json_object_set_new(result->section, name, value) != 0;
}

void tb_result_number(struct tb_result *result, const char *name, double value)
{
	tb_result_put(result, name, tb_json_number(value));
}

void tb_result_figure(struct tb_result *result, const char *name, double value, const struct tb_estimate *estimate)
{
	char longer[64];

	tb_result_number(result, name, value);
	if (!result->simulation || !estimate)
		return;
	snprintf(longer, sizeof(longer), "%s" TB_SIMULATED_SUFFIX, name);
	tb_result_number(result, longer, isfinite(estimate->half_width) ? estimate->mean : NAN);
	snprintf(longer, sizeof(longer), "%s" TB_HALF_WIDTH_SUFFIX, name);
	tb_result_number(result, longer, estimate->half_width);
}

void tb_result_section(struct tb_result *result, const char *name)
{
	result->section = result->root;
	tb_result_put(result, name, json_object());
	result->section = json_object_get(result->root, name);
}

void tb_result_item(struct tb_result *result, const char *list, const char *name)
{
	result->section = result->root;
	if (!json_object_get(result->root, list))
		tb_result_put(result, list, json_array());

	json_t *item = json_object();

	result->section = json_array_append_new(json_object_get(result->root, list), item) ? NULL : item;
	tb_result_put(result, "name", tb_json_text(name));
}

size_t tb_result_stem_length(const char *name)
{
	static const char *const suffixes[] = { TB_SIMULATED_SUFFIX, TB_HALF_WIDTH_SUFFIX };
	const size_t length = strlen(name);

	for (size_t i = 0; i < 2; i++)
		if (length > strlen(suffixes[i]) && !strcmp(name + length - strlen(suffixes[i]), suffixes[i]))
			return length - strlen(suffixes[i]);
	return length;
}

static bool flatten_section(json_t *flat, const char *prefix, json_t *section)
{
	const char *name;
	json_t *value;

	json_object_foreach (section, name, value) {
		char *path;

		if (json_is_array(value) || !strcmp(name, "name"))
			continue;
		if (asprintf(&path, "%s.%s", prefix, name) < 0)
			return false;

		const bool set = json_object_set(flat, path, value) == 0;

		free(path);
		if (!set)
			return false;
	}
	return true;
}

json_t *tb_result_flatten(json_t *root)
{
	json_t *flat = json_object(), *value, *item;
	const char *name;
	bool good = flat;
	size_t i;

	json_object_foreach (root, name, value) {
		if (json_is_object(value))
			good &= flatten_section(flat, name, value);
		else if (!json_is_array(value))
			good &= json_object_set(flat, name, value) == 0;
		json_array_foreach (value, i, item)
			good &= flatten_section(flat, json_string_value(json_object_get(item, "name")), item);
	}
	if (good)
		return flat;
	json_decref(flat);
	return NULL;
}
