/* One period's probe records of a link, taken from the region and sorted by class. */
#pragma once

#include "controller/config/config.h"
#include "controller/tuning/history.h"
#include "dataplane/shared/region.h"

/* Zero it before use. */
struct tb_records {
	uint32_t *senders; /* the classes that have records in this period */
	uint32_t sender_count;
	uint64_t end_ns;   /* the period holds the slots that ended by then */
	double ring_share; /* how full the region's ring was, at most */

	struct tb_region *region;
	enum tb_link_id link;
	const struct tb_placement *placements;
	uint64_t start_ns, now_ns;
	struct tb_probe_span *spans; /* by probe id */
	uint32_t span_count;
	struct tb_tagged_record *taken; /* as they came, after those that were held over */
	struct tb_probe_record *sorted;
	uint32_t capacity, held_count;
};

/* False if memory runs out. Release it either way. */
bool tb_records_init(struct tb_records *records, struct tb_region *region, enum tb_link_id link,
		     const struct tb_plan_link *plan, const struct tb_placement *placements, uint64_t now_ns);
void tb_records_release(struct tb_records *records);

/* Begins a new period with what the region holds. If memory runs out, the rest stays there. */
void tb_records_take(struct tb_records *records, uint64_t now_ns);

/* A probed class's records, oldest first and summed over the lanes. They last until the next period. */
struct tb_batch tb_records_of(const struct tb_records *records, uint32_t class_index, double elapsed_s);
