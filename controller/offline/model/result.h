/* What a model yields at one point. It is built as the JSON that --json prints, and every other form is made from that.
 */
#pragma once

#include <tailbound/simulation.h>

#include "controller/text/json.h"

#define TB_SIMULATED_SUFFIX "_simulated"
#define TB_HALF_WIDTH_SUFFIX "_half_width"

struct tb_result {
	json_t *root, *section;                 /* figures go to the section */
	const struct tb_simulation *simulation; /* NULL unless it is asked for */
	bool out_of_memory;
	struct tb_error warning; /* empty for none */
};

/* Takes over the value. */
void tb_result_put(struct tb_result *result, const char *name, json_t *value);

/* Null unless finite. */
void tb_result_number(struct tb_result *result, const char *name, double value);

/* With a simulation, and unless `estimate` is NULL, NAME_simulated and NAME_half_width follow. */
void tb_result_figure(struct tb_result *result, const char *name, double value, const struct tb_estimate *estimate);

/* Each starts a section: an object in the root, or a named item of a list there. */
void tb_result_section(struct tb_result *result, const char *name);
void tb_result_item(struct tb_result *result, const char *list, const char *name);

/* The length of a figure's name without the suffix of a simulated value. */
size_t tb_result_stem_length(const char *name);

/* The single values under the names "cost", "exact.mean" and "NODE.sojourn". NULL without memory. */
json_t *tb_result_flatten(json_t *root);
