/* Examines a host, and the ports and cores that a configuration names. It reads, and changes nothing. */
#pragma once

#include "controller/watch/doctor/findings.h"
#include "dataplane/port/name.h"
#include "dataplane/shared/protocol.h"

/* What the ports turn out to ask of the host. */
struct tb_doctor_demands {
	bool has_interface, has_pci, needs_hugepages;
	uint32_t mtu;
	int node;       /* of the first PCI NIC that has one, or TB_ANY_NODE */
	int other_node; /* of the second, if that differs; or TB_ANY_NODE */
};

struct tb_doctor {
	const char *root;             /* put before /sys and /proc: "" for this host */
	const struct tb_setup *setup; /* NULL without a configuration, and so is the plan */
	const struct tb_plan *plan;
	struct tb_doctor_demands demands;
	struct tb_findings findings;
};

/* The caller has set the first three members and zeroed the rest. */
void tb_doctor_examine(struct tb_doctor *doctor);

/* Its first step, which fills in the demands. Without a configuration it lists the host's PCI NICs. */
void tb_doctor_examine_ports(struct tb_doctor *doctor);
