/*
 * What one lane does about the path beyond its queues: it times TCP, takes up the rate in force, keeps to a rate trace,
 * emulates delay and loss after the shaper, and logs packets. What is not in use costs a branch for each burst.
 */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/path/emulator.h"
#include "dataplane/path/tcp_monitor.h"

struct rte_mbuf;

/* Rations the packets that the TCP monitor sees. */
struct tb_ration {
	uint64_t next_ns;
	uint64_t skipped_ns; /* when it last refused a burst */
	uint32_t draw;
};

struct tb_path {
	/* Set by the owner, with the rest zeroed. */
	struct tb_path_memory memory;
	struct tb_path_lane *lane;
	const struct tb_link_spec *spec;
	struct tb_engine *engine;
	struct tb_tcp_monitor *monitor;
	enum tb_link_id link;
	uint32_t max_delayed_packets;
	bool is_virtual; /* on a virtual clock, nothing is ever late */
	struct tb_emulator emulator;

	struct tb_ration arrivals, departures;
	bool is_busy; /* the last burst received was full */
	uint32_t rate_serial;
	bool is_logging, has_logged;
	bool is_port_stalled, is_stalled;
	struct tb_shared_trace *trace; /* NULL without one */
	uint64_t open_ns;              /* when the trace lets the link send again */
	struct rte_mbuf *first_delayed, *last_delayed;
	uint32_t delayed_count;
};

/* Takes up what the controller has put in shared memory. */
void tb_path_sync(struct tb_path *path, uint64_t now_ns);

/*
 * With a trace, call this before each call that may make the engine send, and after it with the bytes sent. It stalls
 * the engine while the link has used all that the trace has offered.
 */
void tb_path_keep_to_trace(struct tb_path *path, uint32_t sent_bytes, uint64_t now_ns);

/* In place of tb_engine_set_stalled(), since the trace stalls the engine too. */
void tb_path_set_port_stalled(struct tb_path *path, bool stalled, uint64_t now_ns);

/* In place of tb_engine_next_ns(), for the same reason. */
uint64_t tb_path_engine_ns(const struct tb_path *path);

/* The rest is for real packets. */

/* `arrivals` is NULL on a link that is not shaped. */
void tb_path_arrive(struct tb_path *path, struct rte_mbuf *const *packets, const struct tb_arrival *arrivals,
		    uint32_t count, uint64_t now_ns);

/* For packets that leave the shaper. Returns false if they are to be sent at once, and true if it has taken them. */
bool tb_path_depart(struct tb_path *path, struct rte_mbuf *const *packets, uint32_t count, uint64_t now_ns);

/* For packets that the shaper dropped, before they are freed. */
void tb_path_drop(struct tb_path *path, struct rte_mbuf *const *packets, uint32_t count);

/* Gives up to TB_BURST packets that have reached the end of the emulated path by then. */
uint32_t tb_path_take_due(struct tb_path *path, uint64_t now_ns, struct rte_mbuf **packets);

/* When the next does, or TB_NEVER. */
uint64_t tb_path_due_ns(const struct tb_path *path);
