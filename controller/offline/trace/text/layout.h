/* Which columns of a text trace hold what. Options come first, then the header, then the rule for bare columns. */
#pragma once

#include "controller/offline/trace/builder.h"
#include "controller/offline/trace/text/sample.h"

#define TB_NO_COLUMN (-1)

struct tb_layout {
	int header_line; /* in the sample, or -1 */
	int time_column, size_column, date_column, protocol_column;
	double time_unit_ns, size_unit_bytes;
	enum tb_trace_gaps gaps;
	enum tb_date_order date_order;
	char decimal_mark; /* '\0' while unknown */
};

/* The sample must have a row. Where the file is ambiguous, the error names the option that settles it. */
bool tb_layout_find(struct tb_builder *builder, struct tb_sample *sample, struct tb_layout *layout);

/* For a sample without a row: whether it holds only comments, or a header. */
bool tb_layout_is_empty_table(struct tb_sample *sample);
