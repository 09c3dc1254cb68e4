/*
 * The engine shapes one link: admission, queues and the scheduler. It takes the time as an argument, does no
 * I/O, never looks inside a packet and needs no DPDK. One thread uses an engine; its time never steps back.
 *
 * At each instant, poll until nothing more is due, then offer. In virtual time, also poll at every
 * tb_engine_next_ns() on the way, so that a packet's departure is the `now_ns` of the call that returned it.
 */
#pragma once

#include "dataplane/shared/counters.h"
#include "dataplane/shared/settings.h"

#define TB_BURST 64
#define TB_MAX_FRAME_BYTES 65535
#define TB_NEVER UINT64_MAX

enum tb_arrival_flag {
	TB_ARRIVAL_ECN = 1,     /* ECT(0), ECT(1) or CE: may be marked */
	TB_ARRIVAL_L4S = 2,     /* ECT(1) or CE; TB_ARRIVAL_ECN is set too */
	TB_ARRIVAL_CONTROL = 4, /* ARP, neighbour discovery and the like, which pass during overload */
};

struct tb_arrival {
	void *packet;       /* the caller's; comes back exactly once, as sent or dropped */
	uint32_t class_id;  /* a leaf that has been set */
	uint32_t flow_hash; /* read only in a class that isolates flows */
	uint16_t host_hash; /* of the inside address; likewise */
	uint16_t frame_bytes;
	uint8_t flags; /* enum tb_arrival_flag */
};

/* What one call let go of. Every call starts it afresh. */
struct tb_outcome {
	uint32_t sent_count, marked_count, dropped_count;
	uint32_t sent_bytes, dropped_bytes; /* on the wire */
	void *sent[TB_BURST];               /* in order */
	void *marked[TB_BURST];             /* those of `sent` that must be given ECN's CE mark */
	void *dropped[3 * TB_BURST];
};

/* What the engines of one link share. They must all have the same classes. Returns NULL if memory runs out. */
struct tb_shared_link *tb_shared_link_create(uint32_t max_classes, uint32_t engines);
void tb_shared_link_destroy(struct tb_shared_link *shared);

struct tb_engine_options {
	uint32_t max_classes;         /* class ids lie below this; memory is touched only as they are used */
	uint32_t max_packets;         /* that may wait at once */
	struct tb_counters *counters; /* the caller's: zeroed room for a tb_counter_table() of max_classes */
	uint64_t seed;
	uint32_t lead_ns; /* how early a packet may leave: 0 in virtual time, a burst's length on a real clock */
	struct tb_shared_link *shared_link; /* NULL if this engine has the link to itself */
};

struct tb_engine;

/* Returns NULL if memory runs out. The link starts unshaped. */
struct tb_engine *tb_engine_create(const struct tb_engine_options *options);
void tb_engine_destroy(struct tb_engine *engine);

/* Set-up and live change alike; waiting packets stay. The values must be free of faults, and a parent set first. */
void tb_engine_set_link(struct tb_engine *engine, const struct tb_link_spec *link);
void tb_engine_set_class(struct tb_engine *engine, uint32_t class_id, const struct tb_class_spec *spec,
			 uint64_t now_ns);
void tb_engine_retune(struct tb_engine *engine, uint32_t class_id, const struct tb_settings *settings, uint64_t now_ns);

/*
 * A removed leaf's waiting packets count as sent, and leave as the link has room to spare. A removed parent's children
 * must be moved or removed before the next packet.
 */
void tb_engine_remove_class(struct tb_engine *engine, uint32_t class_id, uint64_t now_ns);

/* For stopping: sends all waiting packets unshaped, a burst to a call, and returns whether more wait. */
bool tb_engine_flush(struct tb_engine *engine, uint64_t now_ns, struct tb_outcome *outcome);

/* Takes at most TB_BURST packets. One that finds its class and the link idle is sent by this call. */
void tb_engine_offer(struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns,
		     struct tb_outcome *outcome);

/* Lets go of what is due. Returns true if the outcome filled up first, so that more may be due. */
bool tb_engine_poll(struct tb_engine *engine, uint64_t now_ns, struct tb_outcome *outcome);

/* No packet is due before this time, which may have passed; TB_NEVER if nothing waits. */
uint64_t tb_engine_next_ns(const struct tb_engine *engine);

/* While the port takes nothing, nothing is sent, and the time lost is not made up afterwards. */
void tb_engine_set_stalled(struct tb_engine *engine, bool stalled, uint64_t now_ns);

uint32_t tb_engine_queued_packets(const struct tb_engine *engine);
