#include <glob.h>
#include <ifaddrs.h>
#include <netinet/in.h>
#include <string.h>

#include "controller/watch/doctor/doctor.h"
#include "controller/watch/doctor/listen.h"
#include "dataplane/port/bypass.h"
#include "dataplane/port/line_rate.h"
#include "dataplane/port/orientation.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/pmd.h"
#include "dataplane/port/xdp_fitness.h"
#include "dataplane/runtime/runtime.h"

#define DEFAULT_MTU 1500
/* Up to this many AF_XDP sockets share 32 MiB. Each further one locks 2 MiB more. */
#define MANY_QUEUES 16
#define PCI_DEVICES "%s/sys/bus/pci/devices/"
#define PCI_BRIDGE_CLASS 0x0604

static bool has_global_address(const char *name)
{
	struct ifaddrs *all;
	bool found = false;

	if (getifaddrs(&all))
		return false;
	for (const struct ifaddrs *item = all; item; item = item->ifa_next) {
		if (!item->ifa_addr || strcmp(item->ifa_name, name) != 0)
			continue;
		found |= item->ifa_addr->sa_family == AF_INET ||
			 (item->ifa_addr->sa_family == AF_INET6 &&
			  !IN6_IS_ADDR_LINKLOCAL(&((const struct sockaddr_in6 *)item->ifa_addr)->sin6_addr));
	}
	freeifaddrs(all);
	return found;
}

static void examine_link(struct tb_findings *findings, const struct tb_interface *interface)
{
	const char *name = interface->name;

	if (!interface->is_up) {
		tb_findings_add(findings, TB_VERDICT_ERROR, "link", "%s is down", name);
		tb_findings_mend(findings, "ip link set %s up", tb_interface_word(interface).text);
	} else if (!interface->has_link) {
		tb_findings_add(findings, TB_VERDICT_WARNING, "link", "%s has no carrier; check its cable and its peer",
				name);
	}
	if (interface->has_master) {
		tb_findings_add(findings, TB_VERDICT_WARNING, "link",
				"%s is part of a bridge or a bond, which may carry its traffic unshaped", name);
		tb_findings_mend(findings, "ip link set %s nomaster", tb_interface_word(interface).text);
	}
	if (has_global_address(name)) {
		tb_findings_add(findings, TB_VERDICT_WARNING, "link",
				"%s has an address, at which the host cannot be reached while it is a port; reach the "
				"host another way before you remove it",
				name);
		tb_findings_mend(findings, "ip address flush dev %s scope global", tb_interface_word(interface).text);
	}
}

static void examine_offloads(struct tb_findings *findings, const struct tb_interface *interface)
{
	if (interface->merges_frames) {
		tb_findings_add(findings, TB_VERDICT_WARNING, "offloads",
				"%s merges frames in hardware, which hides their timing and rules out XDP",
				interface->name);
		tb_findings_mend(findings, TB_KEEP_FRAMES_COMMAND, tb_interface_word(interface).text);
	} else {
		tb_findings_add(findings, TB_VERDICT_OK, "offloads", "%s merges no frames in hardware",
				interface->name);
	}
}

static void examine_queues(struct tb_doctor *doctor, const struct tb_interface *interface)
{
	const uint32_t cores = doctor->setup->core_count;

	if (interface->receive_queues > MANY_QUEUES && interface->receive_queues > cores) {
		tb_findings_add(&doctor->findings, TB_VERDICT_NOTE, "queues",
				"%s has %u queues, and each takes memory and a turn of a worker's time",
				interface->name, interface->receive_queues);
		tb_findings_mend(&doctor->findings, "ethtool -L %s combined %u", tb_interface_word(interface).text,
				 cores ? cores : 1);
	}
	if (interface->receive_queues >= cores && interface->send_queues >= cores)
		return;
	tb_findings_add(&doctor->findings, TB_VERDICT_WARNING, "queues",
			"%s has fewer queues than the %u cores, so not all of them serve each direction%s",
			interface->name, cores,
			interface->is_veth ? "; a veth allows only as many as its numrxqueues and numtxqueues" : "");
	tb_findings_mend(&doctor->findings,
			 interface->is_veth ? "ethtool -L %1$s rx %2$u tx %2$u" : "ethtool -L %1$s combined %2$u",
			 tb_interface_word(interface).text, cores);
}

static void examine_xdp(struct tb_doctor *doctor, const struct tb_interface *interface)
{
	struct tb_findings *findings = &doctor->findings;
	const char *driver = doctor->setup->driver;
	struct tb_error error;

	if (!strcmp(driver, "af_packet")) {
		tb_findings_add(findings, TB_VERDICT_OK, "driver", "%s uses AF_PACKET, as configured", interface->name);
	} else if (tb_interface_suits_af_xdp(interface, &error)) {
		tb_findings_add(findings, TB_VERDICT_OK, "driver", "%s is set up for AF_XDP", interface->name);
		examine_queues(doctor, interface);
	} else {
		tb_findings_add(findings, *driver ? TB_VERDICT_ERROR : TB_VERDICT_WARNING, "driver", "%s %s: %s",
				interface->name, *driver ? "cannot use AF_XDP" : "uses the slower AF_PACKET",
				error.text);
		if (interface->strips_tags && !interface->is_veth)
			tb_findings_mend(findings, TB_KEEP_TAGS_COMMAND, tb_interface_word(interface).text);
	}
}

static void examine_line(struct tb_doctor *doctor, enum tb_link_id port, bool is_shared,
			 const struct tb_interface *interface)
{
	const struct tb_link_spec links[] = { doctor->plan->links[0].spec, doctor->plan->links[1].spec };
	const struct tb_line line = tb_interface_read_line(interface);
	struct tb_findings *findings = &doctor->findings;
	struct tb_error error;

	if (!tb_line_rate_suffices(links, port, is_shared, line.speed_bps, &error))
		tb_findings_add(findings, TB_VERDICT_WARNING, "speed", "%s %s", interface->name, error.text);
	else if (line.speed_bps)
		tb_findings_add(findings, TB_VERDICT_OK, "speed", "%s runs at %g Mbit/s", interface->name,
				(double)line.speed_bps / 1e6);
	if (line.obeys_pause && (is_shared || links[!port].rate_bps)) {
		tb_findings_add(findings, TB_VERDICT_WARNING, "pause", "%s " TB_PAUSE_WARNING, interface->name);
		tb_findings_mend(findings, TB_NO_PAUSE_COMMAND, tb_interface_word(interface).text);
	}
}

static void examine_bypass(struct tb_doctor *doctor, const struct tb_interface *interface)
{
	if (!tb_bypass_is_installed(interface->index))
		return;
	tb_findings_add(&doctor->findings, doctor->setup->fail_open ? TB_VERDICT_OK : TB_VERDICT_NOTE, "bypass",
			"%s has the bypass of fail_open%s", interface->name,
			doctor->setup->fail_open ? "" : ", which this configuration removes when it is run");
}

/* Returns false if there is no such Ethernet interface. */
static bool examine_interface(struct tb_doctor *doctor, const char *name, struct tb_interface *interface)
{
	struct tb_error error;

	doctor->demands.has_interface = true;
	if (!tb_interface_find_ethernet(name, interface, &error)) {
		tb_findings_add(&doctor->findings, TB_VERDICT_ERROR, "link", "%s", error.text);
		return false;
	}
	examine_link(&doctor->findings, interface);
	examine_offloads(&doctor->findings, interface);
	examine_xdp(doctor, interface);
	examine_bypass(doctor, interface);
	return true;
}

/* VFIO opens an IOMMU group only if no device in it, bridges aside, has another driver. */
static void examine_group(struct tb_doctor *doctor, const char *address)
{
	char pattern[4096], driver[TB_SYSFS_TEXT_BYTES];
	glob_t members;

	snprintf(pattern, sizeof(pattern), PCI_DEVICES "%s/iommu_group/devices/*", doctor->root, address);
	if (glob(pattern, 0, NULL, &members))
		return;
	for (size_t i = 0; i < members.gl_pathc; i++) {
		const char *path = members.gl_pathv[i], *member = basename(path);

		if (!strcmp(member, address) || !tb_sysfs_link(driver, "%s/driver", path) ||
		    !strcmp(driver, "vfio-pci") || !strcmp(driver, "pci-stub") ||
		    tb_sysfs_number(0, "%s/class", path) >> 8 == PCI_BRIDGE_CLASS)
			continue;
		tb_findings_add(&doctor->findings, TB_VERDICT_ERROR, "iommu",
				"%s shares its IOMMU group with %s, which %s drives; move the NIC to another slot, or "
				"give up that device",
				address, member, driver);
		tb_findings_mend(&doctor->findings, "echo %s >/sys/bus/pci/drivers/%s/unbind", member, driver);
	}
	globfree(&members);
}

static void examine_binding(struct tb_doctor *doctor, const char *address, const struct tb_pci_device *device,
			    enum tb_verdict if_unbound)
{
	const char *driver = *device->driver ? device->driver : "no driver";

	if (device->is_ready) {
		tb_findings_add(&doctor->findings, TB_VERDICT_OK, "driver",
				"%s is bound to %s, where DPDK can drive it", address, driver);
		return;
	}
	tb_findings_add(&doctor->findings, if_unbound, "driver",
			"%s is bound to %s; to name it by that address, take it from the kernel", address, driver);
	tb_findings_mend(&doctor->findings, TB_PCI_BIND_COMMAND, address);
}

static void examine_nic(struct tb_doctor *doctor, const char *address)
{
	struct tb_doctor_demands *demands = &doctor->demands;
	struct tb_pci_device device;
	struct tb_pmd_lack lack;
	struct tb_error error;

	if (!tb_pci_find(doctor->root, address, &device, &error)) {
		tb_findings_add(&doctor->findings, TB_VERDICT_ERROR, "driver", "%s", error.text);
		return;
	}
	demands->has_pci = true;
	demands->needs_hugepages |= tb_pci_needs_hugepages(&device);
	examine_binding(doctor, address, &device, TB_VERDICT_ERROR);
	if (tb_pmd_is_lacking(doctor->root, address, &lack)) {
		tb_findings_add(&doctor->findings, TB_VERDICT_ERROR, "driver", "%s %s", address, lack.what);
		tb_findings_mend(&doctor->findings, "%s", lack.command);
	}
	if (!device.is_shared)
		examine_group(doctor, address);
	if (demands->node == TB_ANY_NODE)
		demands->node = device.node;
	if (device.node != demands->node)
		demands->other_node = device.node;
	if (demands->other_node != TB_ANY_NODE)
		tb_findings_add(
			&doctor->findings, TB_VERDICT_WARNING, "numa",
			"the NICs are on nodes %d and %d, so every packet crosses between them; use slots of one",
			demands->node, device.node);
}

static void list_nics(struct tb_doctor *doctor)
{
	char pattern[4096];
	struct tb_pci_device device;
	struct tb_error unused;
	glob_t devices;

	snprintf(pattern, sizeof(pattern), PCI_DEVICES "*", doctor->root);
	if (!glob(pattern, 0, NULL, &devices)) {
		for (size_t i = 0; i < devices.gl_pathc; i++)
			if (tb_pci_find(doctor->root, basename(devices.gl_pathv[i]), &device, &unused))
				examine_binding(doctor, basename(devices.gl_pathv[i]), &device, TB_VERDICT_NOTE);
		globfree(&devices);
	}
	tb_findings_add(&doctor->findings, TB_VERDICT_NOTE, "ports",
			"`tailbound doctor CONFIG` also checks the links, offloads and queues of its ports");
}

/* Returns the port's MTU, or 0 if that follows the other's. `interface` stays zeroed unless the port is one. */
static uint32_t examine_port(struct tb_doctor *doctor, enum tb_link_id port, const struct tb_port_name *name,
			     struct tb_interface *interface)
{
	if (name->kind == TB_PORT_INTERFACE) {
		if (!examine_interface(doctor, name->device, interface))
			return 0;
		examine_line(doctor, port, name->vlan, interface);
		return interface->mtu;
	}
	if (name->kind == TB_PORT_PCI)
		examine_nic(doctor, name->device);
	else
		tb_findings_add(&doctor->findings, TB_VERDICT_NOTE, "driver",
				"%s is a virtual DPDK device, whose arguments only `tailbound run` can check",
				name->device);
	return name->mtu;
}

void tb_doctor_examine_ports(struct tb_doctor *doctor)
{
	const struct tb_setup *setup = doctor->setup;
	struct tb_interface interfaces[TB_LINKS] = { 0 };
	struct tb_port_name names[TB_LINKS];
	uint32_t mtus[TB_LINKS] = { 0 };
	struct tb_error error;

	doctor->demands =
		(struct tb_doctor_demands){ .mtu = DEFAULT_MTU, .node = TB_ANY_NODE, .other_node = TB_ANY_NODE };
	if (!setup) {
		list_nics(doctor);
		return;
	}
	if (!tb_port_name_read(setup->ports[0], &names[0], &error) ||
	    !tb_port_name_read(setup->ports[1], &names[1], &error) ||
	    !tb_port_names_check(&names[0], &names[1], setup->fail_open, setup->propagate_link, &error)) {
		tb_findings_add(&doctor->findings, TB_VERDICT_ERROR, "ports", "%s", error.text);
		return;
	}
	for (int port = 0; port < (names[0].vlan ? 1 : TB_LINKS); port++)
		mtus[port] = examine_port(doctor, port, &names[port], &interfaces[port]);
	if (interfaces[0].has_link && interfaces[1].has_link && tb_doctor_hears_swapped_ports(interfaces, doctor->plan))
		tb_findings_add(&doctor->findings, TB_VERDICT_WARNING, "ports", TB_SWAPPED_HINT);

	const int larger = mtus[1] > mtus[0];

	if (mtus[larger])
		doctor->demands.mtu = mtus[larger];
	if (!mtus[!larger] || mtus[0] == mtus[1])
		return;
	tb_findings_add(&doctor->findings, TB_VERDICT_WARNING, "mtu",
			"the ports' MTUs are %u and %u, so packets between those sizes are dropped", mtus[0], mtus[1]);
	if (interfaces[!larger].index)
		tb_findings_mend(&doctor->findings, "ip link set %s mtu %u",
				 tb_interface_word(&interfaces[!larger]).text, mtus[larger]);
}
