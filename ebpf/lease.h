/* The map of a bypass, for the programs that decide whether a frame goes to the data plane. */
#pragma once

#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

#include "ebpf/bypass.h"

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct tb_bypass_state);
} bypass_state SEC(".maps");

static __always_inline int has_lease_ended(void)
{
	const __u32 key = 0;
	const volatile struct tb_bypass_state *state = bpf_map_lookup_elem(&bypass_state, &key);

	return !state || bpf_ktime_get_ns() >= state->lease_end_ns;
}
