/* What is known of a port. The same structs go from the port's queues to `tailbound status`. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Nothing but 64-bit counts, so that it can be summed and copied as an array. */
struct tb_port_counters {
	uint64_t link_flaps; /* times that the link was lost */
	uint64_t received_packets, sent_packets;
	uint64_t missed_packets;      /* dropped by the NIC or the kernel for want of room in a ring */
	uint64_t no_buffer_packets;   /* arrivals that found the mbuf pool empty */
	uint64_t error_packets;       /* damaged, too long for the other port, or failed in sending */
	uint64_t truncated_packets;   /* cut off by the driver at the end of a buffer */
	uint64_t unaccounted_packets; /* counted by the NIC or the probe, and by nothing after it; a lower bound */
	uint64_t other_vlan_packets;  /* on a shared port, in neither of its two VLANs */
	uint64_t bypassed_packets;    /* crossed unshaped under fail_open */
	uint64_t probe_packets, probe_bytes, probe_lost_records;
};

struct tb_port_state {
	struct tb_port_counters counters;
	uint64_t speed_bps;  /* 0 if the link is down, or has no speed */
	uint8_t link_up;     /* these four are 0 or 1 */
	uint8_t has_probe;   /* an XDP probe; without one the probe_ counters mean nothing */
	uint8_t zero_copy;   /* AF_XDP's sockets share their frames with the NIC */
	uint8_t obeys_pause; /* the NIC stops sending when its peer sends a pause frame */
	uint8_t unused[4];
	char driver[32];      /* "af_xdp", "af_packet", or DPDK's name for it */
	char loss_cause[256]; /* the likely cause of truncated and unaccounted packets; empty if there are none */
	char warning[512];    /* why shaping on this port may not work as configured; usually empty */
};

/* Another thread may be writing `part`. */
static inline void tb_port_counters_add(struct tb_port_counters *sum, const struct tb_port_counters *part)
{
	for (unsigned i = 0; i < sizeof(*sum) / sizeof(uint64_t); i++)
		((uint64_t *)sum)[i] += __atomic_load_n((const uint64_t *)part + i, __ATOMIC_RELAXED);
}
