/* The parts of a snapshot as rows of named figures, from which both the JSON and the tables are written. */
#pragma once

#include "controller/watch/status/status.h"

enum tb_figure_type {
	TB_FIGURE_NONE, /* it does not apply */
	TB_FIGURE_TEXT,
	TB_FIGURE_FLAG,
	TB_FIGURE_COUNT,
	TB_FIGURE_NUMBER, /* finite */
	TB_FIGURE_DROPS,  /* a count for each cause */
};

struct tb_figure {
	const char *name; /* never changes once released */
	enum tb_figure_type type;
	union {
		const char *text;
		bool flag;
		uint64_t count;
		double number;
		const uint64_t *drops;
	};
};

#define TB_MAX_FIGURES 56 /* room for the longest row, which is a class's */

/* It points into the snapshot. Rows of one kind have the same names in the same order. */
struct tb_row {
	size_t count;
	struct tb_figure figures[TB_MAX_FIGURES];
};

/* Gives the rows of one kind that are shown, from index 0 on. Returns false past the last. */
typedef bool tb_row_source(const struct tb_status *status, size_t index, struct tb_row *row);

tb_row_source tb_instance_row, tb_port_row, tb_link_row, tb_class_row;
