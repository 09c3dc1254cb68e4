#include "dataplane/shaper/class_probe.h"

#include <stdlib.h>

#include <rte_bpf.h>
#include <rte_errno.h>

#include "dataplane/engine/pace.h"

static const _Alignas(struct ebpf_insn) uint8_t code[] = {
#include "class_front.code.h"
};

bool tb_class_probes_init(struct tb_class_probes *probes, struct tb_region *region, enum tb_link_id link, uint32_t lane,
			  struct tb_error *error)
{
	const size_t count = tb_region_shape(region)->max_probes + 1;
	const struct rte_bpf_prm program = {
		.ins = (const struct ebpf_insn *)code,
		.nb_ins = sizeof(code) / sizeof(struct ebpf_insn),
		.prog_arg = { .type = RTE_BPF_ARG_PTR, .size = sizeof(struct tb_class_front) },
	};
	struct rte_bpf_jit jit;

	*probes = (struct tb_class_probes){
		.program = rte_bpf_load(&program),
		.memory = calloc(count + 1, sizeof(struct tb_class_probe)),
		.listed = calloc(count, sizeof(uint32_t)),
		.due_ns = TB_NEVER,
		.region = region,
		.link = link,
		.lane = lane,
	};
	if (!probes->program)
		return tb_fail(error, "DPDK cannot load the probe: %s; rebuild with Debian's clang",
			       rte_strerror(rte_errno));
	if (!probes->memory || !probes->listed)
		return tb_fail(error, "out of memory for the probes");
	probes->probes = RTE_PTR_ALIGN_CEIL(probes->memory, _Alignof(struct tb_class_probe));
	if (!rte_bpf_get_jit(probes->program, &jit))
		probes->compiled = jit.func;
	return true;
}

void tb_class_probes_release(struct tb_class_probes *probes)
{
	rte_bpf_destroy(probes->program);
	free(probes->memory);
	free(probes->listed);
}

void tb_class_probes_set(struct tb_class_probes *probes, uint32_t probe_id, uint32_t slot_shift)
{
	probes->probes[probe_id].front = (struct tb_class_front){ .slot_shift = slot_shift };
}

static uint64_t slot_end_ns(const struct tb_class_front *front)
{
	return (front->open.slot + 1) << front->slot_shift;
}

void tb_class_probes_close(struct tb_class_probes *probes, uint64_t now_ns)
{
	uint32_t kept = 0;

	if (now_ns < probes->due_ns)
		return;
	probes->due_ns = TB_NEVER;
	for (uint32_t i = 0; i < probes->listed_count; i++) {
		const uint32_t probe_id = probes->listed[i];
		struct tb_class_probe *probe = &probes->probes[probe_id];

		if (probe->front.open.packets && now_ns < slot_end_ns(&probe->front)) {
			probes->due_ns = tb_min(probes->due_ns, slot_end_ns(&probe->front));
			probes->listed[kept++] = probe_id;
			continue;
		}
		if (probe->front.open.packets)
			tb_region_put_record(probes->region, probes->link, probes->lane, probe_id, &probe->front.open);
		probe->front.open = (struct tb_probe_record){ 0 };
		probe->is_listed = false;
	}
	probes->listed_count = kept;
}

uint64_t tb_class_probes_interpret(const struct tb_class_probes *probes, struct tb_class_front *front)
{
	return rte_bpf_exec(probes->program, front);
}

void tb_class_probes_next_slot(struct tb_class_probes *probes, uint32_t probe_id, bool has_closed)
{
	struct tb_class_probe *probe = &probes->probes[probe_id];

	if (has_closed)
		tb_region_put_record(probes->region, probes->link, probes->lane, probe_id, &probe->front.closed);
	probes->due_ns = tb_min(probes->due_ns, slot_end_ns(&probe->front));
	if (!probe->is_listed)
		probes->listed[probes->listed_count++] = probe_id;
	probe->is_listed = true;
}
