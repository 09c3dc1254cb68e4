/* A link's latest packet samples, and the heaviest flows and addresses that they show. */
#pragma once

#include "controller/watch/console/directory.h"

#define TB_FLOW_WINDOW_S 15
#define TB_FLOW_SAMPLES 65536 /* a little more than the window brings */

/* It starts zeroed. */
struct tb_flow_window {
	uint64_t since_ns;                         /* it has every sample from then on */
	uint64_t first, end;                       /* count on through the ring */
	struct tb_sample samples[TB_FLOW_SAMPLES]; /* each with its class's index in place of the id */
};

struct tb_flow_share {
	struct tb_flow flow;
	uint32_t samples;
	double rate_bps[TB_LINKS];
};

/* Sorted from the heaviest. The caller frees `shares`, which is NULL if memory ran out. */
struct tb_flow_ranking {
	struct tb_flow_share *shares;
	size_t count;
};

void tb_flow_window_clear(struct tb_flow_window *window, uint64_t now_ns);

/* Adds new samples, and lets go of those that have left the window. */
void tb_flow_window_add(struct tb_flow_window *window, const struct tb_sample *samples, uint32_t count,
			const struct tb_directory_link *ids, uint64_t now_ns);

/* The flows of a class, or of all below a parent, as of the last addition at `now_ns`. */
struct tb_flow_ranking tb_flows_of_class(const struct tb_flow_window *window, enum tb_link_id link,
					 const struct tb_status *status, uint32_t class_index, uint64_t now_ns);

/*
 * The inside addresses whose packets went to a link's default class, and which no class names. Each is the `src` of a
 * flow that has nothing else but a family.
 */
struct tb_flow_ranking tb_flows_unplanned(const struct tb_flow_window windows[TB_LINKS],
					  const struct tb_directory *directory, uint64_t now_ns);
