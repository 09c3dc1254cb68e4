/* An analysis for programs. docs/offline.md lists the fields. */
#pragma once

#include <jansson.h>

#include "controller/offline/analysis/summary.h"

/* Returns NULL if memory runs out. */
json_t *tb_analysis_json(const struct tb_analysis *analysis, const struct tb_summary *summary);

/* Parts that other results share. Each returns NULL if memory runs out, and takes over the values that it is given. */

json_t *tb_notes_json(const struct tb_wording *wording);
json_t *tb_warnings_json(const struct tb_trace *trace);

struct tb_json_member {
	const char *name;
	json_t *value;
};

json_t *tb_json_members(const struct tb_json_member *members, size_t count);
json_t *tb_json_appended(json_t *array, json_t *element);
