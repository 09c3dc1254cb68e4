/* An analysis as tables, and as a section of a configuration. */
#pragma once

#include "controller/offline/analysis/wording.h"
#include "controller/text/table.h"

enum tb_summary_table {
	TB_SUMMARY_LINK, /* left empty, for the caller */
	TB_SUMMARY_RATES,
	TB_SUMMARY_FLOWS,
	TB_SUMMARY_HOSTS,
	TB_SUMMARY_TRAFFIC,
	TB_SUMMARY_DISPERSION,
	TB_SUMMARY_SOURCE,
	TB_SUMMARY_TABLES,
};

struct tb_summary {
	struct tb_wording wording;
	const char *reading; /* the trace's own */
	struct tb_table tables[TB_SUMMARY_TABLES];
	struct tb_sentence section; /* [class NAME] and its keys; empty if there is no traffic */
};

void tb_summary_make(const struct tb_analysis *analysis, struct tb_summary *summary);

/* For a person at a terminal. */
void tb_summary_print(const struct tb_summary *summary, FILE *out);
