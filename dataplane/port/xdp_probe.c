#include "dataplane/port/xdp_front.h"

#include <errno.h>
#include <linux/if_link.h>
#include <linux/membarrier.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "dataplane/port/skeleton.h"
#include "dataplane/port/xdp_fitness.h"
#include "dataplane/shared/clock.h"
#include "ebpf/xdp_front.h"

#include <xdp_front.skel.h>

#define RING_BYTES (4 << 20)
#define DEVICE_BOUND (1U << 6) /* BPF_F_XDP_DEV_BOUND_ONLY, of Linux 6.3 */
#define OWN_PREFIX "tailbound_"
/* The kernel takes a moment to detach the program of a process that was killed. */
#define LEAVING_NS TB_SECOND_NS
#define RETRY_US 10000

struct tb_xdp_probe {
	struct tb_interface interface;
	struct tb_xdp_front *skeleton;
	struct bpf_program *program;
	struct ring_buffer *ring;
	struct tb_xdp_front_cpu *cpus;
	uint32_t cpu_count;
	int link_fd, bypass_fd;
	bool is_stopped;
	struct tb_probe_record *next, *end; /* of the caller's array, while it is being filled */
};

static int take_record(void *context, void *record, size_t bytes)
{
	struct tb_xdp_probe *probe = context;

	(void)bytes;
	memcpy(probe->next++, record, sizeof(*probe->next));
	return probe->next == probe->end ? -ENOSPC : 0;
}

static void choose(struct tb_xdp_probe *probe, enum tb_xdp_program choice)
{
	struct bpf_program *programs[] = {
		[TB_XDP_PASS] = probe->skeleton->progs.tailbound_pass,
		[TB_XDP_TAKE] = probe->skeleton->progs.tailbound_take,
		[TB_XDP_RETAG] = probe->skeleton->progs.tailbound_retag,
	};

	for (size_t i = 0; i < sizeof(programs) / sizeof(struct bpf_program *); i++)
		bpf_program__set_autoload(programs[i], i == choice);
	probe->program = programs[choice];
	if (choice == TB_XDP_RETAG) {
		bpf_program__set_ifindex(probe->program, probe->interface.index);
		bpf_program__set_flags(probe->program, DEVICE_BOUND);
	}
}

/* Leaves the cause of a failure in errno. */
static bool load(struct tb_xdp_probe *probe, enum tb_xdp_program program, uint32_t slot_shift)
{
	const int cpu_count = libbpf_num_possible_cpus();
	struct tb_xdp_front *skeleton = probe->skeleton = tb_xdp_front__open();

	if (!skeleton || cpu_count <= 0)
		return false;
	choose(probe, program);
	skeleton->rodata->slot_shift = slot_shift;
	skeleton->rodata->has_bypass = probe->bypass_fd >= 0;
	if (probe->bypass_fd >= 0 && bpf_map__reuse_fd(skeleton->maps.bypass_state, probe->bypass_fd))
		return false;
	bpf_map__set_max_entries(skeleton->maps.cpus, cpu_count);
	bpf_map__set_max_entries(skeleton->maps.records, RING_BYTES);
	bpf_map__set_max_entries(skeleton->maps.sockets, probe->interface.most_receive_queues + 1);
	bpf_map__set_autocreate(skeleton->maps.sockets, program != TB_XDP_PASS);
	if (tb_xdp_front__load(skeleton))
		return false;

	void *cpus = mmap(NULL, cpu_count * sizeof(*probe->cpus), PROT_READ | PROT_WRITE, MAP_SHARED,
			  bpf_map__fd(skeleton->maps.cpus), 0);

	if (cpus == MAP_FAILED)
		return false;
	probe->cpus = cpus;
	probe->cpu_count = cpu_count;
	probe->ring = ring_buffer__new(bpf_map__fd(skeleton->maps.records), take_record, probe, NULL);
	return probe->ring;
}

struct tb_xdp_probe *tb_xdp_probe_load(const struct tb_interface *interface, enum tb_xdp_program program,
				       uint32_t slot_shift, int bypass_fd, struct tb_error *error)
{
	struct tb_xdp_probe *probe = calloc(1, sizeof(*probe));

	if (!probe) {
		tb_error_format(error, "out of memory for the probe");
		return NULL;
	}
	probe->interface = *interface;
	probe->link_fd = -1;
	probe->bypass_fd = bypass_fd;
	libbpf_set_print(NULL);
	if (load(probe, program, slot_shift))
		return probe;
	if (errno == EPERM)
		tb_error_format(error, "no permission to load an XDP program; run as root");
	else
		tb_error_format(error, "the kernel refuses the XDP program: %s; it needs Linux %s with BTF",
				strerror(errno), program == TB_XDP_RETAG ? "6.8" : "5.18");
	tb_xdp_probe_close(probe);
	return NULL;
}

bool tb_xdp_probe_add_socket(struct tb_xdp_probe *probe, uint32_t queue, int fd)
{
	return !bpf_map_update_elem(bpf_map__fd(probe->skeleton->maps.sockets), &queue, &fd, BPF_ANY);
}

/* Returns whether the interface has a program, and its name if that can be had. */
static bool find_program(int index, char name[BPF_OBJ_NAME_LEN])
{
	LIBBPF_OPTS(bpf_xdp_query_opts, attached);
	struct bpf_prog_info program = { 0 };
	uint32_t bytes = sizeof(program);

	if (bpf_xdp_query(index, 0, &attached) || !(attached.drv_prog_id | attached.skb_prog_id))
		return false;

	const int fd = bpf_prog_get_fd_by_id(attached.drv_prog_id | attached.skb_prog_id);

	if (fd >= 0) {
		bpf_obj_get_info_by_fd(fd, &program, &bytes);
		close(fd);
	}
	memcpy(name, program.name, BPF_OBJ_NAME_LEN);
	return true;
}

static bool is_own(const char *name)
{
	return !strncmp(name, OWN_PREFIX, strlen(OWN_PREFIX));
}

/* The kernel refuses this for a program that a link holds. */
void tb_xdp_probe_remove_lasting(int index)
{
	char name[BPF_OBJ_NAME_LEN];

	if (!find_program(index, name) || !is_own(name))
		return;
	bpf_xdp_detach(index, XDP_FLAGS_DRV_MODE, NULL);
	bpf_xdp_detach(index, XDP_FLAGS_SKB_MODE, NULL);
}

/* A link, unlike a plain attachment, lives only as long as its descriptor, and cannot displace a program. */
static bool attach(struct tb_xdp_probe *probe, uint32_t mode)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = mode);

	if (probe->bypass_fd >= 0)
		return !bpf_xdp_attach(probe->interface.index, bpf_program__fd(probe->program), mode, NULL);
	probe->link_fd = bpf_link_create(bpf_program__fd(probe->program), probe->interface.index, BPF_XDP, &options);
	return probe->link_fd >= 0;
}

/* Returns true once the interface has no program, or this one has taken the place of one that stayed for a bypass. */
static bool make_way(struct tb_xdp_probe *probe, struct tb_error *error)
{
	const uint64_t deadline_ns = tb_clock_ns() + LEAVING_NS;
	char name[BPF_OBJ_NAME_LEN];

	while (find_program(probe->interface.index, name)) {
		if (*name && !is_own(name))
			return tb_fail(error, "it has another XDP program, \"%s\", which stays; stop what loaded that",
				       name);
		if (*name && probe->bypass_fd >= 0) {
			if (attach(probe, XDP_FLAGS_DRV_MODE))
				return true;
			tb_xdp_probe_remove_lasting(probe->interface.index);
		}
		if (tb_clock_ns() > deadline_ns)
			return tb_fail(error, "it has %s XDP program, which stays; stop what loaded that",
				       *name ? "another Tailbound's" : "another");
		usleep(RETRY_US);
	}
	return true;
}

bool tb_xdp_probe_start(struct tb_xdp_probe *probe, struct tb_error *error)
{
	if (!make_way(probe, error))
		return false;
	if (attach(probe, XDP_FLAGS_DRV_MODE))
		return true;
	/* Outside the driver, a program sees merged packets and no tags: good enough to count, but not to forward. */
	if (probe->program != probe->skeleton->progs.tailbound_pass)
		return tb_fail(error, "its driver refuses XDP: %s", strerror(errno));
	/* The kernel would switch these off, and leave them so. */
	if (probe->interface.merges_frames)
		return tb_fail(error, "XDP cannot run while it merges frames; run `" TB_KEEP_FRAMES_COMMAND "`",
			       tb_interface_word(&probe->interface).text);
	return attach(probe, XDP_FLAGS_SKB_MODE) ||
	       tb_fail(error, "cannot attach an XDP program: %s; see the kernel's log", strerror(errno));
}

struct tb_xdp_probe *tb_xdp_probe_attach(const char *name, uint32_t slot_shift, struct tb_error *error)
{
	struct tb_interface interface;

	if (!tb_interface_find(name, &interface, error))
		return NULL;

	struct tb_xdp_probe *probe = tb_xdp_probe_load(&interface, TB_XDP_PASS, slot_shift, -1, error);

	if (probe && tb_xdp_probe_start(probe, error))
		return probe;
	tb_error_prefix(error, "%s: ", name);
	tb_xdp_probe_close(probe);
	return NULL;
}

uint32_t tb_xdp_probe_take(struct tb_xdp_probe *probe, struct tb_probe_record *records, uint32_t capacity)
{
	probe->next = records;
	probe->end = records + capacity;
	if (capacity)
		ring_buffer__consume(probe->ring);
	for (uint32_t i = 0; probe->is_stopped && i < probe->cpu_count && probe->next != probe->end; i++) {
		if (probe->cpus[i].open.packets)
			*probe->next++ = probe->cpus[i].open;
		probe->cpus[i].open.packets = 0;
	}
	return probe->next - records;
}

static void detach(struct tb_xdp_probe *probe)
{
	if (probe->link_fd < 0)
		return;
	/* A child may hold a copy of the descriptor. */
	bpf_link_detach(probe->link_fd);
	close(probe->link_fd);
	probe->link_fd = -1;
}

void tb_xdp_probe_stop(struct tb_xdp_probe *probe)
{
	detach(probe);
	/* Waits for the runs of the program that other CPUs have begun. */
	if (syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0))
		usleep(RETRY_US);
	probe->is_stopped = true;
}

void tb_xdp_probe_totals(const struct tb_xdp_probe *probe, struct tb_xdp_totals *totals)
{
	*totals = (struct tb_xdp_totals){ 0 };
	for (uint32_t i = 0; i < probe->cpu_count; i++) {
		const volatile struct tb_xdp_front_cpu *cpu = &probe->cpus[i];

		totals->packets += cpu->packets;
		totals->bytes += cpu->bytes;
		totals->lost_records += cpu->lost_records;
		totals->no_socket_packets += cpu->no_socket_packets;
	}
}

void tb_xdp_probe_close(struct tb_xdp_probe *probe)
{
	if (!probe)
		return;
	detach(probe);
	ring_buffer__free(probe->ring);
	if (probe->cpus)
		munmap(probe->cpus, probe->cpu_count * sizeof(*probe->cpus));
	tb_xdp_front__destroy(probe->skeleton);
	free(probe);
}
