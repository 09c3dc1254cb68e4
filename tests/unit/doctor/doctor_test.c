/* The doctor on made-up hosts: each is a folder laid out like /sys and /proc. */
#include <criterion/criterion.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

#include <rte_config.h>

#include "controller/watch/doctor/doctor.h"
#include "dataplane/runtime/hugepages.h"
#include "dataplane/runtime/versions.h"

#define NIC0 "sys/bus/pci/devices/0000:3b:00.0/"
#define NIC1 "sys/bus/pci/devices/0000:3b:00.1/"
#define CPU "sys/devices/system/cpu/"
#define HUGEPAGES "sys/kernel/mm/hugepages/hugepages-2048kB/"
#define NODE_HUGEPAGES "sys/devices/system/node/node1/hugepages/hugepages-2048kB/"

static char root[] = "/tmp/tailbound-doctor-XXXXXX";
static struct tb_setup setup = { .ports = { "0000:3b:00.0", "3b:00.1" }, .cores = { 2, 3 }, .core_count = 2 };
static const struct tb_plan plan = { .links[TB_LINK_UP].spec.rate_bps = 10000000000 };
static struct tb_doctor doctor;

/* Makes a file with this text, or a link if it starts with "->". */
static void put(const char *path, const char *text)
{
	char folder[256];

	for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
		snprintf(folder, sizeof(folder), "%.*s", (int)(slash - path), path);
		mkdir(folder, 0700);
	}
	unlink(path);
	if (!strncmp(text, "->", 2)) {
		cr_assert(!symlink(text + 2, path));
		return;
	}

	FILE *file = fopen(path, "w");

	cr_assert(file && fprintf(file, "%s\n", text) > 0 && !fclose(file));
}

static void make_sound_host(void)
{
	static const char *const files[][2] = {
		{ NIC0 "class", "0x020000" },
		{ NIC1 "class", "0x020000" },
		{ NIC0 "driver", "->../vfio-pci" },
		{ NIC1 "driver", "->../vfio-pci" },
		{ NIC0 "iommu", "->../dmar0" },
		{ NIC1 "iommu", "->../dmar0" },
		{ NIC0 "numa_node", "1" },
		{ NIC1 "numa_node", "1" },
		{ "sys/class/iommu/dmar0", "" },
		{ "sys/kernel/btf/vmlinux", "" },
		{ "proc/sys/kernel/osrelease", "6.12.0-1-amd64" },
		{ "sys/devices/system/node/node1/cpulist", "2-3,6-7" },
		{ NODE_HUGEPAGES "free_hugepages", "1000" },
		{ HUGEPAGES "nr_hugepages", "2000" },
		{ HUGEPAGES "free_hugepages", "2000" },
		{ CPU "cpu0/topology/thread_siblings_list", "0,4" },
		{ CPU "cpu2/topology/thread_siblings_list", "2,6" },
		{ CPU "cpu3/topology/thread_siblings_list", "3,7" },
		{ CPU "cpu6/topology/thread_siblings_list", "2,6" },
		{ CPU "cpu2/node1", "->../../node/node1" },
		{ CPU "cpu3/node1", "->../../node/node1" },
		{ CPU "cpu6/node1", "->../../node/node1" },
	};

	cr_assert(mkdtemp(root) && !chdir(root));
	for (size_t i = 0; i < sizeof(files) / sizeof(*files); i++)
		put(files[i][0], files[i][1]);
}

static int remove_entry(const char *path, const struct stat *file, int type, struct FTW *walk)
{
	(void)file, (void)type, (void)walk;
	return remove(path);
}

static void remove_host(void)
{
	nftw(root, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

TestSuite(doctor, .init = make_sound_host, .fini = remove_host);

/* Returns how many warnings and errors there are. */
static unsigned examine(const struct tb_setup *of)
{
	doctor.root = root;
	doctor.setup = of;
	doctor.plan = of ? &plan : NULL;
	doctor.findings.count = 0;
	tb_doctor_examine(&doctor);
	return tb_findings_count(&doctor.findings, TB_VERDICT_WARNING) +
	       tb_findings_count(&doctor.findings, TB_VERDICT_ERROR);
}

static const char *command_for(enum tb_verdict verdict, const char *words)
{
	for (unsigned i = 0; i < doctor.findings.count; i++)
		if (doctor.findings.items[i].verdict == verdict && strstr(doctor.findings.items[i].text, words))
			return doctor.findings.items[i].command;
	return "nothing of the kind was found";
}

Test(doctor, finds_no_fault_with_a_sound_host)
{
	cr_expect_eq(examine(&setup), 0);
}

Test(doctor, asks_for_just_enough_hugepages_beside_those_in_use)
{
	char pages[32];

	put(HUGEPAGES "free_hugepages", "0");
	cr_assert_eq(examine(&setup), 1);

	const long wanted = strtol(command_for(TB_VERDICT_WARNING, "MiB") + strlen("echo "), NULL, 10) - 2000;

	for (int shortfall = 0; shortfall < 2; shortfall++) {
		snprintf(pages, sizeof(pages), "%ld", wanted - shortfall);
		put(HUGEPAGES "free_hugepages", pages);
		cr_expect_eq(examine(&setup), (unsigned)shortfall);
	}
	put(NIC0 "driver", "->../uio_pci_generic");
	examine(&setup);
	cr_expect(strstr(command_for(TB_VERDICT_ERROR, "without an IOMMU"), "nr_hugepages"));
}

Test(doctor, wants_hugepages_on_the_node_of_the_nic)
{
	put(NODE_HUGEPAGES "free_hugepages", "0");
	cr_expect_eq(examine(&setup), 1);
	cr_expect(strstr(command_for(TB_VERDICT_WARNING, "NUMA node 1"), ">/" NODE_HUGEPAGES "nr_hugepages"));
}

Test(doctor, hugepages_that_a_node_lacks_come_from_another)
{
	size_t bytes[] = { 100 << 20, 1950 << 20 };

	put("sys/devices/system/node/node0/hugepages/hugepages-2048kB/free_hugepages", "25");
	cr_assert(tb_hugepages_spread(root, bytes, 2));
	cr_expect(bytes[0] == 50 << 20 && bytes[1] == 2000 << 20);
	bytes[0]++;
	cr_expect(!tb_hugepages_spread(root, bytes, 2));
}

/* With the driver that this host's DPDK has, so that its list of devices is the real one. */
Test(doctor, names_the_package_and_the_firmware_that_an_e810_needs)
{
	char driver[256], link[260], package[32];

	snprintf(driver, sizeof(driver), RTE_EAL_PMD_PATH "/librte_net_ice.so.%d", tb_dpdk_abi());
	snprintf(link, sizeof(link), "->%s", driver);
	snprintf(package, sizeof(package), "librte-net-ice%d", tb_dpdk_abi());
	cr_assert(!access(driver, R_OK), "%s comes with libdpdk-dev", driver);
	put(NIC0 "vendor", "0x8086");
	put(NIC0 "device", "0x159b");
	cr_expect_eq(examine(&setup), 1);
	cr_expect(strstr(command_for(TB_VERDICT_ERROR, "8086:159b"), package));
	put(driver + 1, link);
	put("lib/firmware/intel/ice/ddp/ice.pkg.zst", "");
	cr_expect_eq(examine(&setup), 1);
	cr_expect(strstr(command_for(TB_VERDICT_ERROR, "ice.pkg"), "zstd -d"));
	put("lib/firmware/intel/ice/ddp/ice.pkg", "");
	cr_expect_eq(examine(&setup), 0);
}

Test(doctor, refuses_a_kernel_before_5_10)
{
	put("proc/sys/kernel/osrelease", "5.4.0-216-generic");
	cr_expect_eq(examine(&setup), 1);
	cr_expect_str_empty(command_for(TB_VERDICT_ERROR, "Linux 5.10 or later, and this is 5.4"));
	put("proc/sys/kernel/osrelease", "5.10.0-32-amd64");
	cr_expect_eq(examine(&setup), 0);
}

Test(doctor, wants_a_nic_bound_only_if_the_configuration_names_it)
{
	const char *bind = "modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci 0000:3b:00.1";

	put(NIC1 "driver", "->../ixgbe");
	cr_expect_eq(examine(&setup), 1);
	cr_expect_str_eq(command_for(TB_VERDICT_ERROR, "bound to ixgbe"), bind);
	cr_expect_eq(examine(NULL), 0);
	cr_expect_str_eq(command_for(TB_VERDICT_NOTE, "bound to ixgbe"), bind);
	put(NIC1 "driver", "->../mlx5_core");
	cr_expect_eq(examine(&setup), 0, "DPDK shares this one with the kernel");
}

Test(doctor, finds_what_keeps_vfio_from_a_nic)
{
	put(NIC0 "iommu_group/devices/0000:3a:00.0/class", "0x060400");
	put(NIC0 "iommu_group/devices/0000:3a:00.0/driver", "->../pcieport");
	cr_expect_eq(examine(&setup), 0, "a bridge may share the group");
	put(NIC0 "iommu_group/devices/0000:3b:00.2/driver", "->../ixgbe");
	unlink("sys/class/iommu/dmar0");
	cr_expect_eq(examine(&setup), 2);
	cr_expect_str_eq(command_for(TB_VERDICT_ERROR, "IOMMU group"),
			 "echo 0000:3b:00.2 >/sys/bus/pci/drivers/ixgbe/unbind");
	cr_expect(strstr(command_for(TB_VERDICT_WARNING, "it is off"), "intel_iommu=on"));
}

Test(doctor, finds_cores_that_are_missing_shared_far_or_slow)
{
	memcpy(setup.cores, (uint16_t[]){ 2, 6, 0, 5, 9 }, 5 * sizeof(uint16_t));
	setup.core_count = 5;
	put(CPU "cpu5/online", "0");
	put(CPU "cpu2/cpufreq/scaling_governor", "powersave");
	cr_expect_eq(examine(&setup), 5);
	cr_expect_str_empty(command_for(TB_VERDICT_WARNING, "CPUs 2 and 6 are threads of one core"));
	cr_expect_str_empty(
		command_for(TB_VERDICT_WARNING, "CPU 0 is not on the NIC's NUMA node 1; choose among 2-3,6-7"));
	cr_expect_str_empty(command_for(TB_VERDICT_ERROR, "there is no CPU 9"));
	cr_expect_str_eq(command_for(TB_VERDICT_ERROR, "offline"), "echo 1 >/" CPU "cpu5/online");
	cr_expect_str_eq(command_for(TB_VERDICT_WARNING, "powersave"),
			 "echo performance >/" CPU "cpu2/cpufreq/scaling_governor");
}
