/* What both fronts of the probe write: the traffic offered in one time slot, before any drop. */
#pragma once

#include <linux/types.h>

/* A slot without traffic has no record. Slot n covers the times t with t >> slot_shift == n. */
struct tb_probe_record {
	__u64 slot;
	__u32 packets;
	__u32 bytes;
};
