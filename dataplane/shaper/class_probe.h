/* Runs the probe's rte_bpf front for one lane's classes, and publishes their records. */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/shared/region.h"
#include "ebpf/class_front.h"

struct rte_bpf;

struct tb_class_probe {
	struct tb_class_front front;
	bool is_listed;
} __attribute__((aligned(64)));

struct tb_class_probes {
	struct rte_bpf *program;
	uint64_t (*compiled)(void *front); /* NULL where DPDK has no JIT */
	struct tb_class_probe *probes;     /* by probe id */
	uint32_t *listed;                  /* the probes that may have an open record */
	uint32_t listed_count;
	uint64_t due_ns; /* no open record's slot ends before this */
	struct tb_region *region;
	enum tb_link_id link;
	uint32_t lane;
	void *memory; /* holds `probes`; from calloc(), so that the unused ones take no page */
};

/* Release them even if this fails. */
bool tb_class_probes_init(struct tb_class_probes *probes, struct tb_region *region, enum tb_link_id link, uint32_t lane,
			  struct tb_error *error);
void tb_class_probes_release(struct tb_class_probes *probes);

/* Starts a probe afresh with these slots; a shift of 0 ends it. Its open record is dropped. */
void tb_class_probes_set(struct tb_class_probes *probes, uint32_t probe_id, uint32_t slot_shift);

/* Publishes the open records whose slots have ended. */
void tb_class_probes_close(struct tb_class_probes *probes, uint64_t now_ns);

/* The slow halves of tb_class_probes_count(). */
uint64_t tb_class_probes_interpret(const struct tb_class_probes *probes, struct tb_class_front *front);
void tb_class_probes_next_slot(struct tb_class_probes *probes, uint32_t probe_id, bool has_closed);

static inline void tb_class_probes_count(struct tb_class_probes *probes, uint32_t probe_id, uint32_t bytes,
					 uint64_t now_ns)
{
	struct tb_class_probe *probe = &probes->probes[probe_id];

	probe->front.now_ns = now_ns;
	probe->front.bytes = bytes;

	const bool has_closed =
		probes->compiled ? probes->compiled(&probe->front) : tb_class_probes_interpret(probes, &probe->front);

	if (probe->front.open.packets == 1)
		tb_class_probes_next_slot(probes, probe_id, has_closed);
}
