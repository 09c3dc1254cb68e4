/* The line that names a text trace's columns, if it has one. */
#pragma once

#include "controller/offline/trace/text/heading.h"
#include "controller/offline/trace/text/sample.h"

#define TB_NAME_BYTES 96 /* a longer name is cut, and can be chosen by its number */

struct tb_text_header {
	int line; /* in the sample, or -1 */
	int count;
	char names[TB_MAX_COLUMNS][TB_NAME_BYTES];
	struct tb_heading headings[TB_MAX_COLUMNS]; /* of every column, named or not */
};

/* The sample must have a row, and the header be zeroed. */
void tb_text_header_read(struct tb_sample *sample, struct tb_text_header *header);

/* For a sample without a row: whether it holds only comments, or a header. */
bool tb_sample_is_empty_table(struct tb_sample *sample);
