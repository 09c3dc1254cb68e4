/* The HTML page of `analyze` and `probe`. */
#pragma once

#include "controller/offline/analysis/summary.h"

bool tb_analysis_page_save(const struct tb_analysis *analysis, const struct tb_summary *summary, const char *path,
			   struct tb_error *error);
