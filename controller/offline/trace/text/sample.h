/* The first lines of a text trace, kept to work out its layout, and what their shape alone tells. */
#pragma once

#include "controller/offline/trace/text/fields.h"
#include "controller/offline/trace/text/records.h"

#define TB_SAMPLE_LINES 1000 /* enough for the rows to outvote any title, and surveyed in a few milliseconds */

struct tb_sample {
	struct tb_line lines[TB_SAMPLE_LINES]; /* none is empty */
	int count;

	char separator;
	int first_row;                  /* the first line that looks like data; `count` if none does */
	int column_count;               /* that most rows have */
	bool is_value[TB_MAX_COLUMNS];  /* in most rows */
	bool is_filled[TB_MAX_COLUMNS]; /* in some row */

	struct tb_fields fields; /* of the line last split */
	char scratch[3 * TB_MAX_LINE_BYTES + 1];
};

/* Returns NULL with the error set. */
struct tb_sample *tb_sample_take(struct tb_records *records, struct tb_error *error);
void tb_sample_free(struct tb_sample *sample);

/* Splits a copy of the text. The fields last until the next call. */
const struct tb_fields *tb_sample_split(struct tb_sample *sample, const char *text, char separator);

/* The same for one of its lines, at its own separator. A comment has no fields. */
const struct tb_fields *tb_sample_row(struct tb_sample *sample, int index);
