/* The rate for copies of a trace, as a page. */
#pragma once

#include "controller/offline/capacity/summary.h"

/* Runs the model at more numbers of copies, for the plots. */
bool tb_capacity_page_save(struct tb_capacity *capacity, const struct tb_capacity_summary *summary, const char *path,
			   struct tb_error *error);
