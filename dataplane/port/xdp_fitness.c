#include "dataplane/port/xdp_fitness.h"

bool tb_interface_suits_af_xdp(const struct tb_interface *interface, struct tb_error *error)
{
	if (interface->mtu > TB_AF_XDP_MAX_MTU)
		return tb_fail(error, "its MTU of %u is above AF_XDP's limit of %d", interface->mtu, TB_AF_XDP_MAX_MTU);
	if (!interface->receive_queues || !interface->send_queues)
		return tb_fail(error, "its driver does not say how many queues it has");
	/* On a veth, the probe can put the tags back. */
	if (interface->strips_tags && !interface->is_veth)
		return tb_fail(error, "it strips VLAN tags, which AF_XDP would lose; run `" TB_KEEP_TAGS_COMMAND "`",
			       tb_interface_word(interface).text);
	return true;
}
