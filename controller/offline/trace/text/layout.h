/* Which columns of a text trace hold what. Options come first, then the header, then the rule for bare columns. */
#pragma once

#include "controller/offline/trace/builder.h"
#include "controller/offline/trace/text/heading.h"
#include "controller/offline/trace/text/sample.h"

#define TB_NO_COLUMN (-1)

#define TB_ROLE_COLUMNS 2 /* tshark has one for IPv4 and one for IPv6, or for TCP and for UDP */

struct tb_layout {
	int header_line; /* in the sample, or -1 */
	int time_column, size_column, date_column;
	int roles[TB_ROLES][TB_ROLE_COLUMNS];
	double time_unit_ns, size_unit_bytes;
	enum tb_trace_gaps gaps;
	enum tb_date_order date_order;
	char decimal_mark;     /* '\0' while unknown */
	bool has_thousands;    /* in its sizes, parted by commas */
	bool guessed_seconds;  /* nothing says that the times are seconds */
	bool rows_are_packets; /* as a capture's export has them, and not a video's frames */

	/* What the header says of each column. */
	int name_count;
	bool has_layers;   /* the names are tshark's */
	bool ends_in_text; /* the last column is free text */
	enum tb_layer layers[TB_MAX_COLUMNS];
	uint8_t transports[TB_MAX_COLUMNS];
	bool may_repeat[TB_MAX_COLUMNS]; /* and a second value there would pass for the next column's */
};

/* The sample must have a row. Where the file is ambiguous, the error names the option that settles it. Writes the
 * trace's `reading`. */
bool tb_layout_find(struct tb_builder *builder, struct tb_sample *sample, struct tb_layout *layout);
