/* What the XDP front keeps for each CPU, in an array that its loader maps. */
#pragma once

#include "ebpf/record.h"

struct tb_xdp_front_cpu {
	struct tb_probe_record open;
	__u64 packets, bytes;
	__u64 lost_records;
	__u64 no_socket_packets; /* arrived on a queue without an AF_XDP socket */
	__u64 unused[2];         /* fills the cache line */
};
