/* An analysis in plain words. The terminal, the JSON and the page all say the same. No user's text gets in here. */
#pragma once

#include <stdio.h>

#include "controller/offline/analysis/analysis.h"

#define TB_MAX_NOTES 12 /* more than can apply at once */
/* With fewer late packets, or fewer bursts that make them late, chance moves the rate by tens of percent. */
#define TB_ENOUGH_LATE_PACKETS 10
#define TB_ENOUGH_BURSTS 5

struct tb_sentence {
	char text[512];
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

void tb_wording_add(struct tb_wording *wording, const char *kind, bool is_caution, struct tb_sentence sentence);

/* Adds the cautions that hold for any rate from this trace. */
void tb_wording_note_trace(struct tb_wording *wording, const struct tb_trace *trace,
			   const struct tb_question *question);

/* For a person at a terminal: the answer with its reason, and the notes under a heading. */
void tb_wording_print_answer(const struct tb_wording *wording, FILE *out);
void tb_wording_print_notes(const struct tb_wording *wording, FILE *out);
void tb_note_print(FILE *out, bool is_caution, const char *text);

/* Why there is no answer. */
struct tb_sentence tb_refusal_words(enum tb_answer answer, const struct tb_trace *trace,
				    const struct tb_question *question);

struct tb_sentence tb_sentence(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* "99.9% within 10 ms" has `between` after the share. */
struct tb_sentence tb_objective_words(double delay_s, double violation, const char *between);
