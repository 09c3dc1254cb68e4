/* The files that a replay writes while it runs. */
#pragma once

#include "controller/offline/replay/shaped_capture.h"

enum tb_output {
	TB_OUTPUT_DECISIONS,
	TB_OUTPUT_PACKETS,
	TB_OUTPUT_CAPTURE,
	TB_OUTPUT_PAGE,
	TB_OUTPUTS,
};

/* Zero it, then set the paths. */
struct tb_outputs {
	const char *paths[TB_OUTPUTS]; /* NULL if not wanted; "-" is standard output, but for the page */

	const struct tb_config *config;
	enum tb_link_id link;
	FILE *files[TB_OUTPUT_PAGE];
	struct tb_shaped_capture *capture; /* it must be given the trace's records */
	struct tb_replay_page *page;
};

/* Before the trace is read. Points the replay's callbacks at the outputs, and touches none of their files. */
bool tb_outputs_attach(struct tb_outputs *outputs, struct tb_replay_options *options, struct tb_error *error);

/* Once it has been read, so that a bad trace leaves earlier results alone. */
bool tb_outputs_open(struct tb_outputs *outputs, const struct tb_trace *trace, struct tb_error *error);

/* Whether one of them goes to standard output. */
bool tb_outputs_take_stdout(const struct tb_outputs *outputs);

/* Fails if anything could not be written. */
bool tb_outputs_save(struct tb_outputs *outputs, const char *trace_name, const char *config_name,
		     struct tb_error *error);
void tb_outputs_release(struct tb_outputs *outputs);
