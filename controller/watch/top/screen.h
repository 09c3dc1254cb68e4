/* Draws a sample with ncurses, which the caller has started. */
#pragma once

#include "controller/watch/top/columns.h"

struct tb_top_view {
	struct tb_top_sample *sample;
	struct tb_error trouble; /* why the sample is old; empty if it is not */
	struct tb_top_order order;
	enum tb_top_figure graph;
	long first_row;  /* drawing keeps it within the rows */
	bool is_typing;  /* the filter */
	bool shows_path; /* TCP's figures and the ceil, in place of the queue's */
	bool unicode;
};

void tb_top_screen_start_colours(void);
void tb_top_screen_draw(struct tb_top_view *view);

/* How many classes fit on the screen. */
int tb_top_screen_page(void);

/* The column that is sorted by is shown on any screen. */
bool tb_top_screen_shows(const struct tb_top_view *view, int column);
