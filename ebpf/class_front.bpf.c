/* The probe's front for DPDK's rte_bpf: runs once for each packet offered to a tuned class. */

#include "ebpf/class_front.h"
#include "ebpf/probe.h"

__u64 tb_class_front(struct tb_class_front *front)
{
	return tb_probe_count(&front->open, front->now_ns >> front->slot_shift, front->bytes, &front->closed);
}
