#include "dataplane/port/propagation.h"

void tb_propagation_start(struct tb_propagation *propagation, uint64_t now_ns)
{
	*propagation =
		(struct tb_propagation){ .grace_end_ns = { now_ns + TB_LINK_GRACE_NS, now_ns + TB_LINK_GRACE_NS } };
}

void tb_propagation_update(struct tb_propagation *propagation, const bool has_link[TB_LINKS], uint64_t now_ns)
{
	for (int port = 0; port < TB_LINKS; port++) {
		if (!propagation->is_held[port])
			continue;
		if (has_link[!port]) {
			propagation->is_held[port] = false;
			propagation->grace_end_ns[port] = now_ns + TB_LINK_GRACE_NS;
		}
		return;
	}
	for (int port = 0; port < TB_LINKS; port++) {
		if (has_link[port])
			propagation->grace_end_ns[port] = 0;
		else if (has_link[!port] && now_ns >= propagation->grace_end_ns[port])
			propagation->is_held[!port] = true;
	}
}
