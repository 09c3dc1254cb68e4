/* The probe's core, shared by the XDP front and the rte_bpf front. */
#pragma once

#include "ebpf/record.h"

/* A record this full is closed early, so that its counts cannot wrap. A slot may thus have several records. */
#define TB_PROBE_FULL_BYTES 0x80000000U

/*
 * Counts a packet in the open record. If the packet does not belong there, that record is first copied to `closed`,
 * and the result is 1.
 */
static inline __attribute__((always_inline)) int tb_probe_count(struct tb_probe_record *open, __u64 slot, __u32 bytes,
								struct tb_probe_record *closed)
{
	int has_closed = 0;

	if (open->slot != slot || open->bytes >= TB_PROBE_FULL_BYTES) {
		has_closed = open->packets != 0;
		*closed = *open;
		*open = (struct tb_probe_record){ .slot = slot };
	}
	open->packets++;
	open->bytes += bytes;
	return has_closed;
}
