/*
 * A mix: an INI file with a [class NAME] for each kind of traffic. Its keys are trace, copies, delay, violation, match,
 * and the options for reading a trace.
 */
#pragma once

#include "controller/offline/trace/trace.h"
#include "controller/text/lines.h"

#define TB_MIX_MAX_CLASSES 64 /* the model's work grows with their square */
#define TB_MIX_MAX_MATCHES 16 /* of one class; more can be added to the configuration afterwards */

struct tb_mix_class {
	const char *name;
	const char *path; /* of the trace; a relative one starts from the mix's folder */
	uint64_t line;
	uint32_t copies;
	double delay_s, violation;
	struct tb_trace_options options;
	const char *matches[TB_MIX_MAX_MATCHES]; /* for the configuration only */
	unsigned match_count;
};

struct tb_mix_file {
	struct tb_mix_class classes[TB_MIX_MAX_CLASSES];
	unsigned class_count;
	struct tb_mix_text *texts; /* that the classes point to */
};

/* Each class starts as `defaults`. Release the mix whether or not this succeeds. */
bool tb_mix_file_read(struct tb_lines *lines, const struct tb_mix_class *defaults, struct tb_mix_file *mix,
		      struct tb_error *error);
void tb_mix_file_release(struct tb_mix_file *mix);

/* A tb_option_reader for a uint32_t from 1 to TB_MAX_COPIES. */
bool tb_copies_option(const char *text, void *target, struct tb_error *error);
