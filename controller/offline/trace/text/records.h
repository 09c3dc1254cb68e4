/* A text's lines, with those joined over which a quoted cell runs. A quote that is never closed joins nothing. */
#pragma once

#include "controller/text/lines.h"

/* Zero it, then set `lines`. */
struct tb_records {
	struct tb_lines *lines;
	/* Lines that were read in search of a closing quote, each ended by a NUL. Those from `next` on are still due.
	 */
	size_t next, end;
	uint64_t number; /* of the line at `next` */
	char held[2 * (TB_MAX_LINE_BYTES + 1)];
};

/* Like tb_lines_next(). A line break in a cell becomes a space. */
enum tb_read tb_records_next(struct tb_records *records, struct tb_line *line, struct tb_error *error);
