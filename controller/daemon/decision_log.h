/* Picks the controller's decisions that a person would want to read, and logs them at a bounded pace. */
#pragma once

#include "controller/tuning/controller.h"

struct tb_decision_log {
	const struct tb_config *config;
	bool observe;
	struct tb_logged *logged[TB_LINKS]; /* what the log last said of each class */
	uint64_t bucket_full_ns;            /* when the rate limit's token bucket will be full again */
	uint64_t skipped_lines, next_summary_ns;
};

/* Call it before the controller follows the same configuration. Returns false if memory runs out. */
bool tb_decision_log_follow(struct tb_decision_log *decision_log, const struct tb_config *config);

/* An on_decision callback, whose context is the log. */
void tb_decision_log_write(const struct tb_decision *decision, void *context);

void tb_decision_log_release(struct tb_decision_log *decision_log);
