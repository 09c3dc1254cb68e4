/* The frame of a report: one HTML file that needs no script, no font and no network, for the screen and for paper. */
#pragma once

#include <stdio.h>

#include "controller/offline/analysis/wording.h"
#include "controller/offline/report/plot.h"
#include "controller/text/table.h"

struct tb_page_head {
	const char *kind;    /* "Analysis" */
	const char *subject; /* the file or interface */
	const char *detail;  /* of the subject */
	const char *answer, *reason;
	bool is_good;
};

/* All text is escaped. Returns NULL on failure. */
FILE *tb_page_open(const char *path, const struct tb_page_head *head, struct tb_error *error);
bool tb_page_close(FILE *out, const char *path, struct tb_error *error);

/* One of a row of headline figures, inside <div class="tiles">. */
void tb_page_tile(FILE *out, const char *label, const char *value);

/* One of a list of remarks, inside <ul class="notes">. */
void tb_page_note(FILE *out, bool is_caution, const char *text);

/* That whole list: the trace's warnings, the notes, and how the trace was read. The trace may be NULL. */
void tb_page_notes(FILE *out, const struct tb_trace *trace, const struct tb_wording *wording);

/* A plot and its caption, inside <div class="grid">. */
void tb_page_figure(FILE *out, const struct tb_plot *plot, const char *caption);

/* A table without rows, or with only its header, is left out. */
void tb_page_table(FILE *out, const struct tb_table *table);
