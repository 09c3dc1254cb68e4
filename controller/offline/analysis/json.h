/* An analysis for programs. docs/offline.md lists the fields. */
#pragma once

#include <jansson.h>

#include "controller/offline/analysis/summary.h"

/* Returns NULL if memory runs out. */
json_t *tb_analysis_json(const struct tb_analysis *analysis, const struct tb_summary *summary);
