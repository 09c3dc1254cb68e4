/*
 * The memory that the data plane and the controller share. Counters and probe records flow out of the data plane, and
 * settings flow in. Every field has one writer, nobody waits, and either side may die at any instruction.
 * Times in it are the data plane's: CLOCK_MONOTONIC when live, virtual in a replay.
 */
#pragma once

#include "dataplane/shared/counters.h"
#include "dataplane/shared/plan.h"
#include "ebpf/record.h"

#define TB_MAX_LANES 64          /* on each link; a lane is one receive queue, one engine and one send queue */
#define TB_RECORD_RING_SIZE 2048 /* read a probe's records before this many slots have passed */
#define TB_NO_SLOT UINT64_MAX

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

/* The controller's side. */

/* Sums the class's counters over the lanes. */
void tb_region_read_class(const struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			  struct tb_counters *copy);
/* Starts a class's counters from earlier ones, before the workers start. Its reserved_bps stays. */
void tb_region_write_class(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			   const struct tb_counters *values);
/* Sums the link's lanes; the heartbeat is the oldest. */
void tb_region_read_link(const struct tb_region *region, enum tb_link_id link, struct tb_lane_counters *sum);

/*
 * Takes up to `capacity` of a probed class's records, oldest first, each summed over the lanes. A slot's record comes
 * within 1 ms of its end.
 */
uint32_t tb_region_take_records(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
				struct tb_probe_record *records, uint32_t capacity);
/* The records that found the class's ring full, since the class was first probed. */
uint64_t tb_region_lost_records(const struct tb_region *region, enum tb_link_id link,
				const struct tb_placement *placement);

/* Sends settings to every lane, in order. Returns false, and sends none, if a lane is behind; try again later. */
bool tb_region_publish(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
		       const struct tb_settings *settings);

/* The data plane's side. */

/* The room for lane 0's tb_counter_table(). Each further lane's lies max_classes further on. */
struct tb_counters *tb_region_counters(struct tb_region *region, enum tb_link_id link);
struct tb_lane_counters *tb_region_lane_counters(struct tb_region *region, enum tb_link_id link, uint32_t lane);
/* Each lane has a ring for each probe: ring_id = lane * max_probes + probe_id. */
void tb_region_put_record(struct tb_region *region, enum tb_link_id link, uint32_t ring_id,
			  const struct tb_probe_record *record);
/* Names the slot that the lane is still counting, or TB_NO_SLOT. The other lanes' records wait for it. */
void tb_region_set_open_slot(struct tb_region *region, enum tb_link_id link, uint32_t ring_id, uint64_t slot);
/* These ready every lane's counters or ring for another class, while neither side uses them. */
void tb_region_reset_class(struct tb_region *region, enum tb_link_id link, uint32_t class_id);
void tb_region_reset_records(struct tb_region *region, enum tb_link_id link, uint32_t probe_id);
/* Copies out the lane's next settings, if any. They are unchecked, and so is the class. */
bool tb_region_take_settings(struct tb_region *region, enum tb_link_id link, uint32_t lane, uint32_t *class_id,
			     struct tb_settings *settings);
