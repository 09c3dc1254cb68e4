/* The threads that move packets between two ports through the shaper. One control thread makes these calls. */
#pragma once

#include "dataplane/port/port.h"
#include "dataplane/shaper/shaper.h"

/* A packet may leave this early, so that those of one burst need not queue behind each other. */
#define TB_WORKER_LEAD_NS 8000

struct tb_workers_options {
	struct tb_shaper *shaper;        /* with a plan loaded; each port has a queue pair for each lane of a link */
	struct tb_port *ports[TB_LINKS]; /* inside, outside */
	const uint16_t *cpus;            /* one for each worker; NULL for a single worker that may run anywhere */
	uint32_t cpu_count;              /* at least the lanes of a link; beyond twice that they are left unused */
	bool busy_poll;                  /* never sleep */
};

struct tb_workers;

/* The mbufs of one link that the workers may hold outside the engines, which the pool must allow for. */
uint32_t tb_workers_spare_packets(uint32_t lanes);

struct tb_workers *tb_workers_start(const struct tb_workers_options *options, struct tb_error *error);

/* Puts a new plan in force between two bursts, as tb_shaper_load() does the first. On failure nothing has changed. */
bool tb_workers_load(struct tb_workers *workers, const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
		     struct tb_error *error);

/* Sends what still waits, ends the threads and frees `workers`. Every mbuf has then gone to a port or its pool. */
void tb_workers_stop(struct tb_workers *workers);
