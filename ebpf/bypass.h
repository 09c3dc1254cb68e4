/* What the bypass of one interface shares with the data plane, in a map of one entry. */
#pragma once

#include <linux/types.h>

struct tb_bypass_state {
	/* Frames go to the data plane until this time of CLOCK_MONOTONIC, and past it after. Workers move it on. */
	__u64 lease_end_ns;
	__u32 peer_index;      /* the interface that bypassed frames leave by */
	__u16 vlans[2];        /* on a shared port, the two that they cross between; otherwise 0 */
	__u32 was_promiscuous; /* before the first bypass was installed */
	__u32 unused[11];      /* every arrival reads the cache line above, so the counter has its own */
	__u64 bypassed_packets;
};
