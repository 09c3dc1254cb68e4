/* An engine on a virtual clock, with sources that feed it and a record of what became of their packets. */
#pragma once

#include <criterion/criterion.h>
#include <math.h>

#include "dataplane/engine/engine.h"

#define MS 1000000ULL
#define SECOND 1000000000ULL
#define MBIT 1000000ULL
#define GBIT 1000000000ULL

#define assert_near(value, expected, share)                                                                            \
	cr_assert(fabs((double)(value) - (double)(expected)) <= (share)*fabs((double)(expected)),                      \
		  #value " is %.9g, not within %g of %.9g", (double)(value), (double)(share), (double)(expected))

/* One flow, or many in turn. The test fills in the first part. */
struct source {
	uint32_t class_id;
	double rate_bps;
	uint16_t bytes;
	bool is_poisson; /* with exponential sizes of that mean; otherwise evenly spaced */
	uint8_t flags;
	uint16_t host;
	uint32_t flows, flow_packets; /* it sends so many packets on each of so many flows; 0 stands for 1 */
	uint16_t hosts;               /* over which those are spread */

	double next_ns;
	uint64_t created, ordered_from; /* packets before this one are not checked for their order */
	uint64_t offered, sent, dropped, marked, reordered, sent_bytes;
	uint64_t last_sent, last_departure_ns, max_delay_ns;
	double delay_sum_ns;
};

struct rig {
	struct tb_engine *engine;
	struct tb_counters *counters;
	uint32_t max_classes;
	uint64_t now_ns;
	uint64_t poll_period_ns; /* 0: poll exactly when the engine asks */
	unsigned short random[3];
	void (*on_departure)(struct rig *rig, struct source *source);
	void *context;
};

struct rig rig_create(const struct tb_link_spec *link, struct tb_engine_options options);
/* A link of this rate, with K = 2 and room for 64 classes. */
struct rig rig_link(uint64_t rate_bps);
/* Checks the engine's invariants, and frees the rig. */
void rig_close(struct rig *rig, uint32_t class_count);

/* A FIFO under the link, with a limit in packets and no early drops. */
struct tb_class_spec rig_spec(uint64_t reserved_bps, uint64_t ceil_bps, uint32_t limit_packets);
void rig_set(struct rig *rig, uint32_t class_id, struct tb_class_spec spec);

void rig_offer(struct rig *rig, struct source *source, uint32_t count);
void rig_wait(struct rig *rig, uint64_t duration_ns);
void rig_run(struct rig *rig, struct source *sources, size_t count, uint64_t duration_ns);
void rig_collect(struct rig *rig, const struct tb_outcome *outcome);
/* Forgets the sources' results so far. */
void rig_restart(struct source *sources, size_t count);

struct tb_counters rig_counters(const struct rig *rig, uint32_t class_id);
double rig_rate_bps(const struct source *source, uint64_t duration_ns);
double rig_mean_delay_ns(const struct source *source);
