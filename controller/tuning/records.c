#include "controller/tuning/records.h"

#include <stdlib.h>
#include <string.h>

#include "dataplane/shared/clock.h"

#define FIRST_CAPACITY 1024 /* records; it doubles as needed */
/* With several lanes, a slot is held over until the other lanes' records of it are in: twice the 1 ms they may take. */
#define LANE_LAG_NS 2000000
/* A record this far before the start, or ahead of the clock, is from the probe's earlier class, or damaged. */
#define PLAUSIBLE_NS TB_SECOND_NS

_Static_assert(sizeof(struct tb_tagged_record) == sizeof(struct tb_probe_record), "one array serves for both");

/* A probe's part of the sorted records. */
struct tb_probe_span {
	uint32_t class_index, slot_shift; /* a shift of 0: no class has this probe */
	uint32_t first, count;
	uint64_t packets, bytes;
};

bool tb_records_init(struct tb_records *records, struct tb_region *region, enum tb_link_id link,
		     const struct tb_plan_link *plan, const struct tb_placement *placements, uint64_t now_ns)
{
	const uint32_t probes = tb_region_shape(region)->max_probes;

	*records = (struct tb_records){
		.senders = calloc(probes + 1, sizeof(*records->senders)),
		.end_ns = now_ns,
		.region = region,
		.link = link,
		.placements = placements,
		.start_ns = now_ns,
		.spans = calloc(probes + 1, sizeof(*records->spans)),
		.span_count = probes,
	};
	for (uint32_t i = 0; records->spans && i < plan->class_count; i++)
		if (plan->classes[i].slot_shift && placements[i].probe_id < probes)
			records->spans[placements[i].probe_id] =
				(struct tb_probe_span){ .class_index = i, .slot_shift = plan->classes[i].slot_shift };
	return records->senders && records->spans;
}

void tb_records_release(struct tb_records *records)
{
	free(records->senders);
	free(records->spans);
	free(records->taken);
	free(records->sorted);
}

static bool grow(struct tb_records *records)
{
	const uint32_t capacity = records->capacity ? 2 * records->capacity : FIRST_CAPACITY;
	struct tb_tagged_record *taken = reallocarray(records->taken, capacity, sizeof(*taken));

	if (!taken)
		return false;
	records->taken = taken;

	struct tb_probe_record *sorted = reallocarray(records->sorted, capacity, sizeof(*sorted));

	if (!sorted)
		return false;
	records->sorted = sorted;
	records->capacity = capacity;
	return true;
}

/* Returns how many there are now. It stops at one round of the rings, however fast the lanes write. */
static uint32_t empty_rings(struct tb_records *records)
{
	const struct tb_region_shape *shape = tb_region_shape(records->region);
	const uint32_t ring_records = tb_region_ring_records(shape);
	uint32_t count = records->held_count;

	do
		count += tb_region_take_records(records->region, records->link, records->taken + count,
						records->capacity - count);
	while (count == records->capacity && count < shape->lanes * ring_records && grow(records));
	records->ring_share = (double)count / ring_records;
	return count;
}

/* Another process wrote the record, and an empty one would divide by zero. */
static struct tb_probe_span *span_of(const struct tb_records *records, const struct tb_tagged_record *record)
{
	struct tb_probe_span *span = record->probe_id < records->span_count ? &records->spans[record->probe_id] : NULL;

	if (!span || !span->slot_shift || !record->packets || !record->bytes ||
	    record->slot > (records->now_ns + PLAUSIBLE_NS) >> span->slot_shift ||
	    (((uint64_t)record->slot + 1) << span->slot_shift) + PLAUSIBLE_NS < records->start_ns)
		return NULL;
	return span;
}

static bool is_held_over(const struct tb_records *records, const struct tb_tagged_record *record,
			 const struct tb_probe_span *span)
{
	return records->end_ns < records->now_ns && record->slot >= records->end_ns >> span->slot_shift;
}

static struct tb_probe_span *span_of_class(const struct tb_records *records, uint32_t class_index)
{
	const uint32_t probe_id = records->placements[class_index].probe_id;

	return &records->spans[probe_id < records->span_count ? probe_id : records->span_count];
}

/* A counting sort by class, which keeps each lane's order. */
static void sort_by_class(struct tb_records *records, uint32_t count)
{
	const struct tb_tagged_record *const end = records->taken + count;
	uint32_t next = 0;

	for (const struct tb_tagged_record *record = records->taken; record < end; record++) {
		struct tb_probe_span *span = span_of(records, record);

		if (span && !is_held_over(records, record, span) && !span->count++)
			records->senders[records->sender_count++] = span->class_index;
	}
	for (uint32_t i = 0; i < records->sender_count; i++) {
		struct tb_probe_span *span = span_of_class(records, records->senders[i]);

		span->first = next;
		next += span->count;
		span->count = 0;
	}
	records->held_count = 0;
	for (const struct tb_tagged_record *record = records->taken; record < end; record++) {
		struct tb_probe_span *span = span_of(records, record);

		if (span && is_held_over(records, record, span)) {
			records->taken[records->held_count++] = *record;
		} else if (span) {
			records->sorted[span->first + span->count++] =
				(struct tb_probe_record){ record->slot, record->packets, record->bytes };
			span->packets += record->packets;
			span->bytes += record->bytes;
		}
	}
}

/* Appends to the records that end at `end`, or adds to the last of them if it has the same slot and room. */
static struct tb_probe_record *append(struct tb_probe_record *first, struct tb_probe_record *end,
				      struct tb_probe_record record)
{
	if (end > first && end[-1].slot == record.slot && record.bytes <= UINT32_MAX - end[-1].bytes &&
	    record.packets <= UINT32_MAX - end[-1].packets) {
		end[-1].packets += record.packets;
		end[-1].bytes += record.bytes;
		return end;
	}
	*end = record;
	return end + 1;
}

/* Each lane left one rising run in the span. Merges them one by one; `spare` has room for the span. */
static void merge_lanes(struct tb_probe_record *records, uint32_t *count, struct tb_probe_record *spare)
{
	const struct tb_probe_record *next = records, *const end = records + *count;
	struct tb_probe_record *merged = records;

	while (next < end) {
		const struct tb_probe_record *earlier = spare, *const earlier_end = spare + (merged - records);

		memcpy(spare, records, (size_t)(merged - records) * sizeof(*records));
		merged = records;
		for (uint64_t slot = 0; next < end && next->slot >= slot; next++) {
			const struct tb_probe_record record = *next;

			for (slot = record.slot; earlier < earlier_end && earlier->slot <= slot;)
				merged = append(records, merged, *earlier++);
			merged = append(records, merged, record);
		}
		while (earlier < earlier_end)
			merged = append(records, merged, *earlier++);
	}
	*count = (uint32_t)(merged - records);
}

void tb_records_take(struct tb_records *records, uint64_t now_ns)
{
	const bool has_lanes = tb_region_shape(records->region)->lanes > 1;

	while (records->sender_count) {
		struct tb_probe_span *span = span_of_class(records, records->senders[--records->sender_count]);

		span->packets = span->bytes = span->count = 0;
	}
	records->now_ns = now_ns;
	records->end_ns = has_lanes && now_ns > LANE_LAG_NS ? now_ns - LANE_LAG_NS : now_ns;
	if (!records->capacity && !grow(records))
		return;
	sort_by_class(records, empty_rings(records));
	for (uint32_t i = 0; has_lanes && i < records->sender_count; i++) {
		struct tb_probe_span *span = span_of_class(records, records->senders[i]);

		/* The sort has emptied `taken`, but for the records that are held over. */
		merge_lanes(records->sorted + span->first, &span->count,
			    (struct tb_probe_record *)(records->taken + records->held_count));
	}
}

struct tb_batch tb_records_of(const struct tb_records *records, uint32_t class_index, double elapsed_s)
{
	static const struct tb_probe_record none;
	const struct tb_probe_span *span = span_of_class(records, class_index);

	return (struct tb_batch){
		.records = span->count ? records->sorted + span->first : &none,
		.count = span->count,
		.slot_shift = span->slot_shift,
		.slot_s = 1e-9 * (double)(1ULL << span->slot_shift),
		.end_slot = records->end_ns >> span->slot_shift,
		.duration_s = elapsed_s,
		.packets = (double)span->packets,
		.bytes = (double)span->bytes,
	};
}
