/* An analysis in plain words. The terminal, the JSON and the page all say the same. No user's text gets in here. */
#pragma once

#include "controller/offline/analysis/analysis.h"

#define TB_MAX_NOTES 8

struct tb_sentence {
	char text[400];
};

struct tb_note {
	const char *kind; /* a stable word, for programs */
	bool is_caution;
	struct tb_sentence sentence;
};

struct tb_wording {
	struct tb_sentence answer;
	struct tb_sentence reason; /* how the answer was checked, or why there is none */
	unsigned note_count;
	struct tb_note notes[TB_MAX_NOTES]; /* the cautions first */
};

void tb_wording_make(const struct tb_analysis *analysis, struct tb_wording *wording);

struct tb_sentence tb_sentence(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* "99.9% within 10 ms" has `between` after the share. */
struct tb_sentence tb_objective_words(double delay_s, double violation, const char *between);
