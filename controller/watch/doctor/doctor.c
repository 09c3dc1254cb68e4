#include "controller/watch/doctor/doctor.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/control/sizing.h"
#include "dataplane/runtime/hugepages.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/runtime/sysfs.h"
#include "dataplane/runtime/versions.h"

#define CPU "%s/sys/devices/system/cpu/cpu%u/"
#define SMALL_HUGEPAGES "/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages"
#define NODE_HUGEPAGES "%s/sys/devices/system/node/node%d/hugepages/hugepages-2048kB/nr_hugepages"
#define SMALL_HUGEPAGE_MIB 2
#define MIB(bytes) ((bytes) >> 20)

static bool exists(const char *root, const char *pattern)
{
	char path[4096];
	glob_t matches;

	snprintf(path, sizeof(path), "%s%s", root, pattern);
	if (glob(path, 0, NULL, &matches))
		return false;
	globfree(&matches);
	return true;
}

/* Without a configuration: for the least buffer, and PCI NICs. */
static size_t needed_bytes(const struct tb_doctor *doctor)
{
	static const struct tb_setup least_setup;
	static const struct tb_plan no_plan;
	const struct tb_ports_options options =
		doctor->setup ? tb_sizing_ports(doctor->setup, doctor->plan) : tb_sizing_ports(&least_setup, &no_plan);

	return tb_ports_memory_bytes(&options, doctor->demands.mtu, doctor->demands.has_pci || !doctor->setup);
}

/* Returns false if the NIC's node lacks hugepages, though the host has enough. */
static bool examine_node(struct tb_doctor *doctor, int node, size_t needed_mib)
{
	if (tb_hugepages_serve_node(doctor->root, node))
		return true;
	tb_findings_add(&doctor->findings, doctor->demands.needs_hugepages ? TB_VERDICT_ERROR : TB_VERDICT_WARNING,
			"hugepages", "too few are free on the NIC's NUMA node %d, so none can be used", node);
	tb_findings_mend(&doctor->findings, "echo %zu >" NODE_HUGEPAGES,
			 tb_sysfs_number(0, NODE_HUGEPAGES, doctor->root, node) + needed_mib / SMALL_HUGEPAGE_MIB, "",
			 node);
	return false;
}

static void examine_memory(struct tb_doctor *doctor)
{
	struct tb_findings *findings = &doctor->findings;
	const size_t needed_mib = MIB(needed_bytes(doctor));
	const size_t free_mib = MIB(tb_hugepages_free_bytes(doctor->root, TB_ANY_NODE));

	if (free_mib >= needed_mib) {
		if (examine_node(doctor, doctor->demands.node, needed_mib) &&
		    examine_node(doctor, doctor->demands.other_node, needed_mib))
			tb_findings_add(findings, TB_VERDICT_OK, "hugepages",
					"%zu MiB are free, and %zu MiB are needed", free_mib, needed_mib);
		return;
	}
	if (doctor->demands.needs_hugepages)
		tb_findings_add(findings, TB_VERDICT_ERROR, "hugepages",
				"%zu MiB are free, and a NIC without an IOMMU needs %zu MiB", free_mib, needed_mib);
	else
		tb_findings_add(
			findings, doctor->demands.has_pci ? TB_VERDICT_WARNING : TB_VERDICT_NOTE, "hugepages",
			"%zu MiB are free and %zu MiB are needed, so it runs in ordinary memory, which slows PCI NICs",
			free_mib, needed_mib);
	tb_findings_mend(findings, "echo %zu >" SMALL_HUGEPAGES,
			 tb_sysfs_number(0, "%s" SMALL_HUGEPAGES, doctor->root) +
				 (needed_mib - free_mib + SMALL_HUGEPAGE_MIB - 1) / SMALL_HUGEPAGE_MIB);
}

static void examine_iommu(struct tb_doctor *doctor)
{
	struct tb_findings *findings = &doctor->findings;

	if (exists(doctor->root, "/sys/class/iommu/*")) {
		tb_findings_add(findings, TB_VERDICT_OK, "iommu", "it is on");
		return;
	}
	tb_findings_add(findings, doctor->demands.has_pci ? TB_VERDICT_WARNING : TB_VERDICT_NOTE, "iommu",
			"it is off, and vfio-pci needs it for PCI NICs; switch on VT-d or AMD-Vi in the firmware, run "
			"this, and reboot");
	tb_findings_mend(findings, "echo 'GRUB_CMDLINE_LINUX=\"$GRUB_CMDLINE_LINUX intel_iommu=on iommu=pt\"' "
				   ">/etc/default/grub.d/iommu.cfg && update-grub");
}

static void examine_kernel(struct tb_doctor *doctor)
{
	const long version = tb_kernel_version(doctor->root);
	char release[TB_SYSFS_TEXT_BYTES];
	struct tb_error error;

	tb_sysfs_text(release, "%s/proc/sys/kernel/osrelease", doctor->root);
	if (!tb_kernel_is_supported(doctor->root, &error))
		tb_findings_add(&doctor->findings, TB_VERDICT_ERROR, "kernel", "%s", error.text);
	else if (version < TB_LINUX(5, 18))
		tb_findings_add(&doctor->findings, doctor->demands.has_interface ? TB_VERDICT_WARNING : TB_VERDICT_NOTE,
				"kernel", "Linux %s is too old for the XDP probe on AF_PACKET; install 5.18 or later",
				release);
	else if (version < TB_LINUX(6, 8) || !exists(doctor->root, "/sys/kernel/btf/vmlinux"))
		tb_findings_add(&doctor->findings, TB_VERDICT_NOTE, "kernel",
				"on Linux %s a veth uses AF_PACKET; AF_XDP keeps its VLAN tags from 6.8 on, with BTF",
				release);
	else
		tb_findings_add(&doctor->findings, TB_VERDICT_OK, "kernel", "Linux %s has all that the ports use",
				release);
}

/* Returns the earlier of the named CPUs that is a thread of the same core, or -1. */
static int find_sibling(const struct tb_doctor *doctor, uint32_t index)
{
	char own[TB_SYSFS_TEXT_BYTES], other[TB_SYSFS_TEXT_BYTES];
	const uint16_t *cpus = doctor->setup->cores;

	tb_sysfs_text(own, CPU "topology/thread_siblings_list", doctor->root, cpus[index]);
	for (uint32_t i = 0; i < index; i++)
		if (tb_sysfs_text(other, CPU "topology/thread_siblings_list", doctor->root, cpus[i]) &&
		    !strcmp(own, other))
			return cpus[i];
	return -1;
}

static bool is_on_node(const struct tb_doctor *doctor, unsigned cpu, int node)
{
	char name[TB_SYSFS_TEXT_BYTES];

	return node == TB_ANY_NODE || tb_sysfs_link(name, CPU "node%d", doctor->root, cpu, node);
}

static void examine_core(struct tb_doctor *doctor, uint32_t index)
{
	struct tb_findings *findings = &doctor->findings;
	const unsigned cpu = doctor->setup->cores[index];
	const int node = doctor->demands.node, sibling = find_sibling(doctor, index);
	char text[TB_SYSFS_TEXT_BYTES];

	if (!tb_sysfs_number(1, CPU "online", doctor->root, cpu)) {
		tb_findings_add(findings, TB_VERDICT_ERROR, "cores", "CPU %u is offline", cpu);
		tb_findings_mend(findings, "echo 1 >" CPU "online", "", cpu);
		return;
	}
	if (!tb_sysfs_text(text, CPU "topology/thread_siblings_list", doctor->root, cpu)) {
		tb_findings_add(findings, TB_VERDICT_ERROR, "cores",
				"there is no CPU %u; name those that `lscpu` lists", cpu);
		return;
	}
	if (sibling >= 0)
		tb_findings_add(findings, TB_VERDICT_WARNING, "cores",
				"CPUs %d and %u are threads of one core; choose by the CORE column of `lscpu -e`",
				sibling, cpu);
	if (!is_on_node(doctor, cpu, node)) {
		tb_sysfs_text(text, "%s/sys/devices/system/node/node%d/cpulist", doctor->root, node);
		tb_findings_add(findings, TB_VERDICT_WARNING, "cores",
				"CPU %u is not on the NIC's NUMA node %d; choose among %s", cpu, node, text);
	}
	if (tb_sysfs_text(text, CPU "cpufreq/scaling_governor", doctor->root, cpu) &&
	    strcmp(text, "performance") != 0) {
		tb_findings_add(findings, TB_VERDICT_WARNING, "cores",
				"CPU %u has the governor %s, and may be slow when a burst comes", cpu, text);
		tb_findings_mend(findings, "echo performance >" CPU "cpufreq/scaling_governor", "", cpu);
	}
}

static void examine_cores(struct tb_doctor *doctor)
{
	const uint32_t count = doctor->setup ? doctor->setup->core_count : 0;
	const unsigned before = doctor->findings.count;
	char online[TB_SYSFS_TEXT_BYTES];

	tb_sysfs_text(online, "%s/sys/devices/system/cpu/online", doctor->root);
	for (uint32_t i = 0; i < count; i++)
		examine_core(doctor, i);
	if (!count)
		tb_findings_add(&doctor->findings, TB_VERDICT_OK, "cores",
				"one worker runs on any of the CPUs %s; `cores` in [ports] pins it, or adds more",
				online);
	else if (doctor->findings.count == before)
		tb_findings_add(&doctor->findings, TB_VERDICT_OK, "cores", "each worker has a core of its own");
}

void tb_doctor_examine(struct tb_doctor *doctor)
{
	tb_doctor_examine_ports(doctor);
	examine_memory(doctor);
	examine_iommu(doctor);
	examine_kernel(doctor);
	examine_cores(doctor);
}
