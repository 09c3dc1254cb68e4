/* The rate for copies of a trace, in words, as a table and as JSON. No user's text gets into the words. */
#pragma once

#include <jansson.h>

#include "controller/offline/analysis/wording.h"
#include "controller/offline/capacity/capacity.h"
#include "controller/text/table.h"

struct tb_capacity_summary {
	struct tb_wording wording;
	struct tb_table rates;
};

void tb_capacity_summarize(const struct tb_capacity *capacity, struct tb_capacity_summary *summary);

/* For a person at a terminal. */
void tb_capacity_print(const struct tb_capacity *capacity, const struct tb_capacity_summary *summary, FILE *out);

/* NULL if memory runs out. */
json_t *tb_capacity_json(const struct tb_capacity *capacity, const struct tb_capacity_summary *summary);

/* A rate with all its digits, so that what is shown is never less than what is needed: "1.2345 Gbit/s". */
struct tb_sentence tb_exact_rate_words(double rate_bps);

/* The note that every answer for copies carries. */
void tb_note_independence(struct tb_wording *wording);

/* Adds the cautions about the trace and the size of the answer. */
void tb_note_evidence(const struct tb_capacity *capacity, struct tb_wording *wording);

/* Why an answer was not checked. */
struct tb_sentence tb_unchecked_words(struct tb_copies_budget budget);

/* The counts of a check; null if there was none. */
json_t *tb_engine_json(uint64_t offered_packets, uint64_t missed_packets);
