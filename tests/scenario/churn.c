/* Random traffic through a tree that changes at random. Whatever happens, the engine's promises must hold. */

#include <stdlib.h>

#include "tests/scenario/invariants.h"
#include "tests/scenario/rig.h"

#define PARENTS 4
#define CLASSES 12
#define SOURCES 48
#define LINK_BPS (100 * MBIT)

static uint32_t below(struct rig *rig, uint64_t limit)
{
	return (uint32_t)(nrand48(rig->random) % limit);
}

/* A parent hangs under one with a lower number, so there is no cycle. */
static void set_at_random(struct rig *rig, uint32_t id)
{
	struct tb_class_spec spec = rig_spec(below(rig, 2) * below(rig, 20 * MBIT), MBIT + below(rig, LINK_BPS), 1);
	const uint32_t scale = below(rig, 2) ? 1 : 1000;

	spec.parent = below(rig, (id < PARENTS ? id : PARENTS) + 1) - 1;
	spec.is_parent = id < PARENTS;
	spec.flows = (uint8_t)below(rig, 3);
	spec.ecn = (uint8_t)below(rig, 2);
	spec.settings.service_low_bps /= 1 + below(rig, 3);
	spec.settings.limit_in_packets = spec.settings.access_in_packets = scale == 1;
	spec.settings.limit = scale * below(rig, 200);
	spec.settings.access_low = scale * below(rig, 100);
	spec.settings.access_high = spec.settings.access_low + scale * below(rig, 200);
	spec.settings.target_ns = below(rig, 2) * MS;
	spec.settings.is_urgent = !below(rig, 3);
	spec.settings.expiry_us = spec.settings.is_urgent || !below(rig, 4) ? 1000 + below(rig, 50000) : 0;
	spec.settings.usual_bps = below(rig, 10 * MBIT);
	rig_set(rig, id, spec);
}

/* The packets that it leaves behind may be overtaken by those of its successor. */
static void replace_leaf(struct rig *rig, uint32_t id, struct source *sources)
{
	tb_engine_remove_class(rig->engine, id, rig->now_ns);
	set_at_random(rig, id);
	for (struct source *source = sources; source < sources + SOURCES; source++)
		if (source->class_id == id)
			source->ordered_from = source->created;
}

static void churn(unsigned short seed)
{
	struct rig rig = rig_create(&(struct tb_link_spec){ .rate_bps = LINK_BPS, .turn_packets = 2 },
				    (struct tb_engine_options){ CLASSES, 500, .lead_ns = seed % 2 * 8000 });
	struct source sources[SOURCES];
	uint64_t sent_bytes = 0;

	rig.random[0] = seed;
	for (uint32_t id = 0; id < CLASSES; id++)
		set_at_random(&rig, id);
	for (uint32_t i = 0; i < SOURCES; i++)
		sources[i] = (struct source){ PARENTS + i % (CLASSES - PARENTS),
					      .bytes = 700,
					      .is_poisson = true,
					      .flags = (uint8_t)below(&rig, 2),
					      .host = (uint16_t)below(&rig, 3),
					      .flows = i % 5 ? 0 : 100000,
					      .hosts = i % 10 ? 0 : 1000 };
	for (int step = 0; step < 4000; step++) {
		rig_wait(&rig, below(&rig, below(&rig, 100) ? MS : 50 * MS));
		rig_offer(&rig, &sources[below(&rig, SOURCES)], below(&rig, 30));
		if (!below(&rig, 10))
			set_at_random(&rig, below(&rig, CLASSES));
		if (!below(&rig, 200))
			replace_leaf(&rig, PARENTS + below(&rig, CLASSES - PARENTS), sources);
		if (!below(&rig, 300))
			tb_engine_set_link(rig.engine,
					   &(struct tb_link_spec){ MBIT + below(&rig, LINK_BPS - MBIT),
								   .turn_packets = 2, .is_ingress = below(&rig, 2) });
		check_invariants(rig.engine, CLASSES);
	}
	rig_wait(&rig, 20 * SECOND);
	cr_assert_eq(tb_engine_queued_packets(rig.engine), 0, "seed %u leaves packets stuck", seed);
	for (uint32_t i = 0; i < SOURCES; i++) {
		cr_assert_eq(sources[i].offered, sources[i].sent + sources[i].dropped);
		cr_assert(sources[i].flows || !sources[i].reordered, "seed %u reorders a flow", seed);
		sent_bytes += sources[i].sent_bytes;
	}
	cr_assert_leq(sent_bytes * 8e9 / (rig.now_ns - 21 * SECOND), LINK_BPS);
	rig_close(&rig, CLASSES);
}

Test(churn, nothing_is_lost_stuck_or_reordered)
{
	for (unsigned short seed = 1; seed <= 20; seed++)
		churn(seed);
}
