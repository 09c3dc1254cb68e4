/* What `tailbound doctor` has found, and the command that mends each fault. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

#define TB_MAX_FINDINGS 256

enum tb_verdict {
	TB_VERDICT_OK,
	TB_VERDICT_NOTE,    /* of no consequence for this configuration */
	TB_VERDICT_WARNING, /* it runs, but slower or less exactly than it could */
	TB_VERDICT_ERROR,   /* it does not run, or carries nothing */
};

struct tb_finding {
	enum tb_verdict verdict;
	const char *check; /* a constant word */
	char text[1024];
	char command[512]; /* for root's shell; empty if no command mends it */
};

struct tb_findings {
	unsigned count;
	struct tb_finding items[TB_MAX_FINDINGS];
};

void tb_findings_add(struct tb_findings *findings, enum tb_verdict verdict, const char *check, const char *format, ...)
	__attribute__((format(printf, 4, 5)));

/* Gives the latest finding its command. */
void tb_findings_mend(struct tb_findings *findings, const char *format, ...) __attribute__((format(printf, 2, 3)));

unsigned tb_findings_count(const struct tb_findings *findings, enum tb_verdict verdict);

void tb_findings_print(FILE *out, const struct tb_findings *findings);
json_t *tb_findings_json(const struct tb_findings *findings);
