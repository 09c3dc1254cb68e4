/*
 * The memory that the data plane and the controller share. Counters and probe records flow out of the data plane, and
 * settings flow in. Every field has one writer, nobody waits, and either side may die at any instruction.
 * Times in it are the data plane's: CLOCK_MONOTONIC when live, virtual in a replay.
 */
#pragma once

#include "dataplane/shared/counters.h"
#include "dataplane/shared/path_memory.h"
#include "dataplane/shared/plan.h"
#include "dataplane/shared/sample.h"
#include "ebpf/record.h"

#define TB_MAX_LANES 64 /* on each link; a lane is one receive queue, one engine and one send queue */

/* A probe's record on its way to the controller. No slot is shorter than 2^16 ns, so 48 bits number them all. */
struct tb_tagged_record {
	uint64_t slot : 48;
	uint64_t probe_id : 16;
	uint32_t packets, bytes;
};

struct tb_region_shape {
	uint32_t max_classes, max_probes, lanes; /* on each link */
};

/* received = sent + dropped by the classes + port_dropped + held, summed over a link's lanes. */
struct tb_lane_counters {
	uint64_t received_packets;
	uint64_t sent_packets;            /* taken by the port */
	uint64_t sent_bytes;              /* wire bytes */
	uint64_t port_dropped_packets;    /* refused by the port for too long */
	uint64_t handoff_dropped_packets; /* always 0, since no packet changes lanes; the JSON and metrics keep it */
	uint64_t held_packets;            /* in the engine or waiting for the port, now */
	uint64_t refused_settings;        /* found faulty in shared memory */
	uint64_t heartbeat_ns;            /* when the lane last ran; at most 100 ms ago unless it is stalled */
} __attribute__((aligned(64)));

struct tb_region;

/* The region lives in a sealed memfd, which has no name for another user to open. Pages are touched only when used. */
struct tb_region *tb_region_create(const struct tb_region_shape *shape, struct tb_error *error);
/* Maps the region behind `fd`, which stays the caller's. Refuses another version of the layout. */
struct tb_region *tb_region_attach(int fd, struct tb_error *error);
void tb_region_close(struct tb_region *region);
int tb_region_fd(const struct tb_region *region);
const struct tb_region_shape *tb_region_shape(const struct tb_region *region);
struct tb_path_memory tb_region_path(const struct tb_region *region, enum tb_link_id link);

/* The controller's side. */

/* Sums the class's counters over the lanes. */
void tb_region_read_class(const struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			  struct tb_counters *copy);
/* The same without the histogram of delays, which is most of the cost. */
void tb_region_read_totals(const struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			   struct tb_counters *copy);
/* Starts a class's counters from earlier ones, before the workers start. Its reserved_bps stays. */
void tb_region_write_class(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			   const struct tb_counters *values);
/* Sums the link's lanes; the heartbeat is the oldest. */
void tb_region_read_link(const struct tb_region *region, enum tb_link_id link, struct tb_lane_counters *sum);

/*
 * Takes up to `capacity` of the link's records, unchecked, one lane after another. Each lane's records of one probe
 * come oldest first, and within 1 ms of their slot's end. Several lanes may each have a record for the same probe and
 * slot.
 */
uint32_t tb_region_take_records(struct tb_region *region, enum tb_link_id link, struct tb_tagged_record *records,
				uint32_t capacity);
/* How many records a lane's ring holds. All the lane's probes share it, so an idle class takes no room. */
uint32_t tb_region_ring_records(const struct tb_region_shape *shape);
/* The class's records that found a ring full, since it was first probed. */
uint64_t tb_region_lost_records(const struct tb_region *region, enum tb_link_id link,
				const struct tb_placement *placement);

/* Sends settings to every lane, in order. Returns false, and sends none, if a lane is behind; try again later. */
bool tb_region_publish(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
		       const struct tb_settings *settings);

/* Takes up to `capacity` of a link's packet samples, a lane at a time. They are unchecked. */
uint32_t tb_region_take_samples(struct tb_region *region, enum tb_link_id link, struct tb_sample *samples,
				uint32_t capacity);

/* The data plane's side. */

/* The room for lane 0's tb_counter_table(). Each further lane's lies max_classes further on. */
struct tb_counters *tb_region_counters(struct tb_region *region, enum tb_link_id link);
struct tb_lane_counters *tb_region_lane_counters(struct tb_region *region, enum tb_link_id link, uint32_t lane);
void tb_region_put_record(struct tb_region *region, enum tb_link_id link, uint32_t lane, uint32_t probe_id,
			  const struct tb_probe_record *record);
/* These zero every lane's counters, or its count of lost records, for another class, while neither side uses them. */
void tb_region_reset_class(struct tb_region *region, enum tb_link_id link, uint32_t class_id);
void tb_region_reset_records(struct tb_region *region, enum tb_link_id link, uint32_t probe_id);
/* While nobody takes the samples, the ring stays full and new ones are dropped. */
void tb_region_put_sample(struct tb_region *region, enum tb_link_id link, uint32_t lane,
			  const struct tb_sample *sample);
/* Copies out the lane's next settings, if any. They are unchecked, and so is the class. */
bool tb_region_take_settings(struct tb_region *region, enum tb_link_id link, uint32_t lane, uint32_t *class_id,
			     struct tb_settings *settings);
