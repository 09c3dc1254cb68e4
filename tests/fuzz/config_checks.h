/* What must hold of any configuration, whatever its texts: it is refused with a place, or it is sound. */
#pragma once

#include <assert.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/describe.h"

#define TEXT(literal) ((struct tb_config_text){ literal, sizeof(literal) - 1 })
#define BOTH_LINKS "[link up]\nrate = 1gbit\n[link down]\nrate = 2gbit\n"
#define MAX_DESCRIBED_RULES 300

static void check_floors(const struct tb_plan_link *link, const struct tb_class_config *classes)
{
	uint64_t *sums_bps = calloc(link->class_count + 1, sizeof(*sums_bps));

	assert(sums_bps);
	for (uint32_t i = 0; i < link->class_count; i++) {
		const uint32_t parent = classes[i].parent;
		const bool is_top = parent == TB_NO_CLASS;
		uint64_t *sum_bps = &sums_bps[is_top ? link->class_count : parent];

		*sum_bps += classes[i].rate_bps;
		assert(classes[i].rate_bps <= classes[i].ceil_bps);
		assert(classes[i].ceil_bps <= (is_top ? link->spec.rate_bps : classes[parent].ceil_bps));
		assert(*sum_bps <= (is_top ? link->spec.rate_bps : classes[parent].rate_bps));
	}
	free(sums_bps);
}

static void check_descriptions(const struct tb_config *config)
{
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	assert(out && tb_config_write_json(out, config) && !fflush(out));

	json_t *json = json_loadb(text, length, 0, NULL);

	assert(json && tb_config_write_text(out, config) && !fclose(out) && !strchr(text, '\x1b'));
	json_decref(json);
	free(text);
}

static int check_texts(struct tb_config_texts texts)
{
	struct tb_error error = { "" };
	struct tb_config *config = tb_config_parse_texts(&texts, "fuzz.ini", &error);

	if (!config) {
		assert(strchr(error.text, ':') && !strpbrk(error.text, "\x1b\n"));
		return 0;
	}

	const struct tb_plan_link *links = config->plan.links;

	assert(tb_plan_check(&config->plan, &error));
	for (int link = 0; link < TB_LINKS; link++)
		check_floors(&links[link], config->links[link].classes);
	if (links[TB_LINK_UP].rule_count + links[TB_LINK_DOWN].rule_count <= MAX_DESCRIBED_RULES)
		check_descriptions(config);
	tb_config_free(config);
	return 0;
}
