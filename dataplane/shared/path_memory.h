/*
 * The part of the shared memory that concerns the path beyond the queues. Round trips, TCP's counters and the packet
 * log flow out of the data plane; the rate in force and a rate trace flow in. As in the rest of the region, neither
 * side trusts an index that the other wrote.
 */
#pragma once

#include <stdatomic.h>

#include "dataplane/shared/plan.h"

/* A lane takes at most 125,000 samples a second, and the controller comes at least every 100 ms. */
#define TB_RTT_RING_SIZE 16384
/* A row stays until all earlier packets have left, so this covers a wait of 250 ms at a million packets a second. */
#define TB_PACKET_RING_SIZE (1 << 18)
#define TB_MAX_TRACE_STEPS 4000000

/* The halves of a round trip, numbered like the link on which the answer arrives. */
enum tb_half {
	TB_HALF_INSIDE,
	TB_HALF_OUTSIDE,
	TB_HALVES,
};

struct tb_rtt_sample {
	uint32_t rtt_us;
	uint32_t host;                /* a hash of the address that answered */
	uint32_t class_ids[TB_LINKS]; /* of the connection's two directions; TB_NO_CLASS if not known */
	uint8_t half;                 /* enum tb_half */
	uint8_t bulk_link;            /* that carried the large segment which was timed; TB_LINKS for a small one */
	uint8_t may_be_delayed;       /* a lone segment's acknowledgment, which may have waited for a timer */
	uint8_t followed_repair;      /* the acknowledgment has waited for the retransmission of an earlier segment */
};

/* Any lane adds to these, atomically. They are never reset: the controller takes differences. */
struct tb_tcp_counters {
	_Atomic uint64_t segments, retransmitted_segments;
};

struct tb_packet_row {
	uint64_t arrival_ns;
	_Atomic uint64_t departure_ns; /* 0 while it waits, UINT64_MAX if dropped; its store releases the row */
	uint64_t delivery_ns;          /* at the end of the emulated path; UINT64_MAX if it never gets there */
	uint32_t class_id;
	uint16_t bytes;
};

struct tb_path_counters {
	uint64_t lost_packets;     /* by the emulated path's law */
	uint64_t overflow_packets; /* found the delay line full */
	uint64_t queued_packets;   /* in the delay line now */
	uint64_t unlogged_packets; /* found the packet log's ring full */
};

/* One producer and one consumer. The store that moves an index releases, and the other side's load acquires. */
struct tb_path_ring {
	_Alignas(64) _Atomic uint32_t produced;
	_Alignas(64) _Atomic uint32_t consumed;
};

struct tb_path_lane {
	struct tb_path_counters counters;
	struct tb_path_ring sample_ring, row_ring;
	struct tb_rtt_sample samples[TB_RTT_RING_SIZE];
	struct tb_packet_row rows[TB_PACKET_RING_SIZE];
};

/* A link's capacity as a sum over time, straight between these points. */
struct tb_trace_step {
	uint64_t start_ns, start_bits;
};

struct tb_shared_trace {
	uint64_t origin_ns;
	uint32_t step_count;        /* 0: no trace. One more entry holds the period and its total. */
	_Atomic uint64_t used_bits; /* the lanes' own, once the trace is in force */
	struct tb_trace_step steps[TB_MAX_TRACE_STEPS + 1];
};

struct tb_path_link {
	/* The controller writes the rate, or the trace not in use, and then moves its serial on with release. */
	_Atomic uint32_t rate_serial, trace_serial;
	_Atomic uint64_t rate_bps; /* 0: the plan's */
	_Atomic bool is_logging;
	struct tb_shared_trace traces[2]; /* by the serial's last bit */
} __attribute__((aligned(64)));

/* Where one link's parts lie. */
struct tb_path_memory {
	struct tb_path_link *link;
	struct tb_path_lane *lanes;
	struct tb_tcp_counters *tcp; /* by class id */
	uint32_t lane_count, max_classes;
};

static inline size_t tb_path_memory_bytes(uint32_t lanes, uint32_t max_classes)
{
	const size_t tcp_bytes = (max_classes * sizeof(struct tb_tcp_counters) + 63) / 64 * 64;

	return sizeof(struct tb_path_link) + lanes * sizeof(struct tb_path_lane) + tcp_bytes;
}

/* `start` is aligned to 64 bytes, and the memory there starts zeroed. */
static inline struct tb_path_memory tb_path_memory_at(void *start, uint32_t lanes, uint32_t max_classes)
{
	struct tb_path_link *link = start;
	struct tb_path_lane *first = (struct tb_path_lane *)(link + 1);

	return (struct tb_path_memory){ link, first, (struct tb_tcp_counters *)(first + lanes), lanes, max_classes };
}

/* The entries that wait. Indices further apart than the ring is long are damage, and count as a full ring. */
static inline uint32_t tb_path_ring_count(struct tb_path_ring *ring, uint32_t size)
{
	const uint32_t count = atomic_load_explicit(&ring->produced, memory_order_acquire) -
			       atomic_load_explicit(&ring->consumed, memory_order_acquire);

	return count < size ? count : size;
}

/* These two take the caller's own index. */
static inline uint32_t tb_path_ring_index(_Atomic uint32_t *index)
{
	return atomic_load_explicit(index, memory_order_relaxed);
}

static inline void tb_path_ring_advance(_Atomic uint32_t *index)
{
	atomic_store_explicit(index, tb_path_ring_index(index) + 1, memory_order_release);
}
