/* Listens on two interfaces for a moment, to tell whether they look swapped. It sends nothing and changes nothing. */
#pragma once

#include "dataplane/port/interface.h"
#include "dataplane/shared/plan.h"

/*
 * False also if too little was heard: without root, on a quiet link, or while AF_XDP takes every frame. A NIC that is
 * not promiscuous hears only what is addressed to the host.
 */
bool tb_doctor_hears_swapped_ports(const struct tb_interface interfaces[TB_LINKS], const struct tb_plan *plan);
