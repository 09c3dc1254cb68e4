/*
 * Passive measurement of TCP: round trips from the shaper to each end, and retransmissions.
 *
 * A segment that leaves is noted in a table with its time, and the packet that answers it finds it there. Data is
 * answered by the acknowledgment of exactly its last byte. A bare acknowledgment is answered by the first data that
 * echoes its timestamp, which is the only way to time the half towards a sender. The shaper's own queues are in
 * neither half. Only exact answers count, so leaving packets out gives fewer samples, not wrong ones.
 *
 * Memory is fixed, and a collision loses a sample. Any number of threads may share a monitor.
 */
#pragma once

#include "dataplane/path/segment.h"
#include "dataplane/shared/path_memory.h"

struct tb_tcp_monitor;

/* Returns NULL if memory runs out. It takes 6 MB, touched only as it is used. */
struct tb_tcp_monitor *tb_tcp_monitor_create(uint64_t seed);
void tb_tcp_monitor_destroy(struct tb_tcp_monitor *monitor);

struct tb_tcp_arrival {
	enum tb_link_id link;
	uint32_t class_id; /* TB_NO_CLASS on a link that is not shaped */
	bool follows_gap;  /* packets just before this one were not shown to the monitor */
	uint64_t time_ns;
};

struct tb_tcp_findings {
	bool is_segment; /* it takes sequence numbers, so it could be a retransmission */
	bool is_retransmitted;
	bool has_sample;
	struct tb_rtt_sample sample;
};

struct tb_tcp_findings tb_tcp_monitor_arrive(struct tb_tcp_monitor *monitor, const struct tb_segment *segment,
					     const struct tb_tcp_arrival *arrival);
void tb_tcp_monitor_depart(struct tb_tcp_monitor *monitor, const struct tb_segment *segment, enum tb_link_id link,
			   uint64_t now_ns);
