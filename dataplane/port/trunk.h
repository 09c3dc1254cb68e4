/*
 * One physical port as two, one for each of two VLANs. A frame loses its VLAN's tag on arrival, so rules and rates see
 * it as an access port would, and it leaves with the other VLAN's tag and its own priority.
 */
#pragma once

#include "dataplane/port/driver.h"

/* The mbufs that each queue may hold for one VLAN after the other VLAN's worker has received them: 16 bursts. */
#define TB_TRUNK_HELD_PACKETS 1024

struct tb_trunk;

/* Returns NULL, with errno. */
struct tb_trunk *tb_trunk_open(struct tb_port *physical, const uint16_t vlans[TB_LINKS]);

struct tb_port *tb_trunk_port(const struct tb_trunk *trunk, enum tb_link_id side);

/* Frees the mbufs that it holds, and leaves the physical port open. Takes NULL. */
void tb_trunk_close(struct tb_trunk *trunk);
