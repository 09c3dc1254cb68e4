/* rte_bpf has no maps, so the class front gets its state and its packet through the context pointer. */
#pragma once

#include "ebpf/record.h"

struct tb_class_front {
	struct tb_probe_record open;
	struct tb_probe_record closed; /* filled in when the program returns 1 */
	__u64 now_ns;
	__u32 bytes;
	__u32 slot_shift;
};
