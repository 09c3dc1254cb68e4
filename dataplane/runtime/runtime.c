#include "dataplane/runtime/runtime.h"

#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_hypervisor.h>
#include <rte_memory.h>
#include <rte_vect.h>

#include "dataplane/runtime/dma_limit.h"
#include "dataplane/runtime/hugepages.h"
#include "dataplane/runtime/log.h"
#include "dataplane/runtime/pool.h"
#include "dataplane/runtime/sysfs.h"
#include "dataplane/runtime/versions.h"

#define MIB (1UL << 20)
#define DEFAULT_HEAP_BYTES (1024 * MIB)
#define MAX_ARGUMENTS 16
#define ARGUMENT_BYTES 1100

struct arguments {
	int main_node; /* where DPDK takes its own thread to run, or TB_ANY_NODE */
	int count;
	char *words[MAX_ARGUMENTS + 1];
	char texts[MAX_ARGUMENTS][ARGUMENT_BYTES];
};

static bool is_started;

__attribute__((format(printf, 2, 3))) static void add(struct arguments *arguments, const char *format, ...)
{
	va_list values;

	va_start(values, format);
	vsnprintf(arguments->texts[arguments->count], ARGUMENT_BYTES, format, values);
	va_end(values);
	arguments->words[arguments->count] = arguments->texts[arguments->count];
	arguments->count++;
}

/* In whole pages of 2 MiB. */
static size_t mebibytes(size_t bytes)
{
	return RTE_ALIGN_CEIL(bytes, 2 * MIB) / MIB;
}

/* Returns the first CPU on that node which this thread may use, or -1. */
static int find_cpu(int node)
{
	char name[TB_SYSFS_TEXT_BYTES];
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	pthread_getaffinity_np(pthread_self(), sizeof(cpus), &cpus);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &cpus) &&
		    (node == TB_ANY_NODE || tb_sysfs_link(name, "/sys/devices/system/cpu/cpu%d/node%d", cpu, node)))
			return cpu;
	return -1;
}

static void add_common(struct arguments *arguments)
{
	char netvsc[PATH_MAX];

	snprintf(netvsc, sizeof(netvsc), RTE_EAL_PMD_PATH "/librte_net_vdev_netvsc.so.%d", tb_dpdk_abi());
	add(arguments, "--lcores=0@%d", find_cpu(arguments->main_node));
	add(arguments, "--no-telemetry");
	add(arguments, "--log-level=%s", tb_runtime_catch_log());
	/* On Hyper-V this driver would take over the interfaces that have no route. */
	if (rte_hypervisor_get() == RTE_HYPERVISOR_HYPERV && !access(netvsc, F_OK))
		add(arguments, "--vdev=net_vdev_netvsc,ignore=1");
}

/* DPDK makes an empty folder under RUNTIME_DIRECTORY even when it will write nothing, and goes on if it cannot. */
static bool init_without_folder(struct arguments *arguments)
{
	const char *folder = getenv("RUNTIME_DIRECTORY");
	char *saved = folder ? strdup(folder) : NULL;

	setenv("RUNTIME_DIRECTORY", "/dev/null", 1);

	const bool is_done = rte_eal_init(arguments->count, arguments->words) >= 0;

	if (saved)
		setenv("RUNTIME_DIRECTORY", saved, 1);
	else
		unsetenv("RUNTIME_DIRECTORY");
	free(saved);
	return is_done;
}

static bool start(struct arguments *arguments, struct tb_error *error)
{
	cpu_set_t cpus;

	CPU_ZERO(&cpus);
	pthread_getaffinity_np(pthread_self(), sizeof(cpus), &cpus);
	add_common(arguments);
	is_started = init_without_folder(arguments);
	pthread_setaffinity_np(pthread_self(), sizeof(cpus), &cpus);
	if (!is_started)
		return tb_fail(
			error,
			"DPDK cannot start: %s; run `tailbound doctor`, or set TAILBOUND_DPDK_LOG=info for its log",
			rte_strerror(rte_errno));
	tb_runtime_take_complaint();
#ifdef RTE_ARCH_X86
	/* CPUs from before VBMI2 slow their clock for 512-bit instructions. Each library checks for those that it uses.
	 */
	if (__builtin_cpu_supports("avx512vbmi2"))
		rte_vect_set_max_simd_bitwidth(RTE_VECT_SIMD_512);
#endif
	return true;
}

/*
 * Without hugepages DPDK's heap is a shared mapping, which the kernel backs with small pages. A private copy in its
 * place gets transparent hugepages, and so far fewer TLB misses. If a step fails, the heap stays as it is.
 */
static int make_private(const struct rte_memseg_list *list, const struct rte_memseg *first, void *unused)
{
	const int fd = rte_memseg_get_fd_thread_unsafe(first);
	char *copy = mmap(NULL, list->len, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	(void)unused;
	if (copy == MAP_FAILED)
		return 1;
	for (off_t from, to = 0; fd >= 0 && (from = lseek(fd, to, SEEK_DATA)) >= 0;) {
		to = lseek(fd, from, SEEK_HOLE);
		memcpy(copy + from, (char *)list->base_va + from, to - from);
	}
	if (fd < 0 || mremap(copy, list->len, list->len, MREMAP_MAYMOVE | MREMAP_FIXED, list->base_va) == MAP_FAILED)
		munmap(copy, list->len);
	madvise(list->base_va, list->len, MADV_HUGEPAGE);
	return 1;
}

static bool start_in_ordinary_memory(struct arguments *arguments, size_t bytes, bool is_shared, struct tb_error *error)
{
	add(arguments, "--no-huge");
	add(arguments, "--no-shconf");
	add(arguments, "--iova-mode=va");
	add(arguments, "-m%zu", mebibytes(bytes));
	if (!start(arguments, error))
		return false;
	if (!is_shared)
		rte_memseg_walk(make_private, NULL);
	return true;
}

bool tb_runtime_start_offline(size_t heap_bytes, struct tb_error *error)
{
	struct arguments arguments = { .main_node = TB_ANY_NODE };

	if (is_started)
		return true;
	add(&arguments, "tailbound");
	add(&arguments, "--no-pci");
	return start_in_ordinary_memory(&arguments, TB_DPDK_OWN_BYTES + (heap_bytes ? heap_bytes : DEFAULT_HEAP_BYTES),
					false, error);
}

/* A container may see free hugepages that its control group denies it. */
static bool may_take_hugepages(void)
{
	static const int size_shifts[] = { 21, 30 };

	for (size_t i = 0; i < RTE_DIM(size_shifts); i++) {
		const size_t bytes = 1UL << size_shifts[i];
		const int flags =
			MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB | MAP_POPULATE | size_shifts[i] << MAP_HUGE_SHIFT;
		void *page = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
		unsigned char is_present = 0;

		if (page == MAP_FAILED)
			continue;
		mincore(page, 1, &is_present);
		munmap(page, bytes);
		if (is_present & 1)
			return true;
	}
	return false;
}

static bool can_be_main_node(int node)
{
	return node != TB_ANY_NODE && node < RTE_MAX_NUMA_NODES && tb_hugepages_serve_node("", node) &&
	       find_cpu(node) >= 0;
}

/* DPDK takes its own memory on its thread's node, which must therefore have hugepages: the first device's, or any. */
static int choose_main_node(const struct tb_runtime_needs *needs)
{
	for (int i = 0; i < TB_RUNTIME_DEVICES; i++)
		if (can_be_main_node(needs->devices[i].node))
			return needs->devices[i].node;
	for (int node = 0; node < RTE_MAX_NUMA_NODES; node++)
		if (can_be_main_node(node))
			return node;
	return TB_ANY_NODE;
}

/* Asks for each pool on its device's node and for the rest on the main node, as far as they have room. */
static bool add_hugepages(struct arguments *arguments, const struct tb_runtime_needs *needs)
{
	const int main_node = choose_main_node(needs);
	size_t bytes[RTE_MAX_NUMA_NODES] = { 0 };
	char list[RTE_MAX_NUMA_NODES * 24];
	int nodes = RTE_MAX_NUMA_NODES, length = 0;

	if (access("/sys/devices/system/node", F_OK)) {
		add(arguments, "-m%zu", mebibytes(tb_runtime_total_bytes(needs)));
		return true;
	}
	if (main_node == TB_ANY_NODE)
		return false;
	bytes[main_node] = TB_DPDK_OWN_BYTES + needs->heap_bytes;
	for (const struct tb_runtime_device *device = needs->devices; device < needs->devices + TB_RUNTIME_DEVICES;
	     device++) {
		if (device->node >= RTE_MAX_NUMA_NODES || !tb_hugepages_serve_node("", device->node))
			return false;
		bytes[device->node == TB_ANY_NODE ? main_node : device->node] += device->pool_bytes;
	}
	if (!tb_hugepages_spread("", bytes, nodes))
		return false;
	while (!bytes[nodes - 1])
		nodes--;
	for (int node = 0; node < nodes; node++)
		length += snprintf(list + length, sizeof(list) - length, ",%zu", mebibytes(bytes[node]));
	add(arguments, "--socket-mem=%s", list + 1);
	arguments->main_node = main_node;
	return true;
}

static bool start_for_dma(struct arguments *arguments, size_t bytes, struct tb_error *error)
{
	long former_limit;
	const bool is_done = tb_dma_limit_raise(bytes, &former_limit, error) &&
			     start_in_ordinary_memory(arguments, bytes, true, error);

	tb_dma_limit_restore(former_limit);
	return is_done;
}

size_t tb_runtime_total_bytes(const struct tb_runtime_needs *needs)
{
	size_t bytes = TB_DPDK_OWN_BYTES + needs->heap_bytes;

	for (int i = 0; i < TB_RUNTIME_DEVICES; i++)
		bytes += needs->devices[i].pool_bytes;
	return mebibytes(bytes) * MIB;
}

bool tb_runtime_start_live(const struct tb_runtime_needs *needs, struct tb_error *error)
{
	const size_t bytes = tb_runtime_total_bytes(needs);
	struct arguments arguments = { .main_node = TB_ANY_NODE };
	bool has_pci = false, is_shared = false;

	if (is_started)
		return true;
	add(&arguments, "tailbound");
	for (int i = 0; i < TB_RUNTIME_DEVICES; i++) {
		if (needs->devices[i].pci)
			add(&arguments, "--allow=%s", needs->devices[i].pci);
		has_pci |= needs->devices[i].pci != NULL;
		is_shared |= needs->devices[i].shares_memory;
	}
	if (has_pci)
		tb_pools_allow_dma();
	else
		add(&arguments, "--no-pci");
	if (bytes > tb_hugepages_free_bytes("", TB_ANY_NODE) || !may_take_hugepages() ||
	    !add_hugepages(&arguments, needs))
		return has_pci ? start_for_dma(&arguments, bytes, error)
			       : start_in_ordinary_memory(&arguments, bytes, is_shared, error);

	/* Pages that are taken at the start stay; the heap grows beyond them while more are free. */
	add(&arguments, "--in-memory");
	if (!has_pci)
		add(&arguments, "--iova-mode=va");
	if (is_shared)
		add(&arguments, "--single-file-segments");
	return start(&arguments, error);
}
