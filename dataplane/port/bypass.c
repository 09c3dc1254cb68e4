#include "dataplane/port/bypass.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "dataplane/port/skeleton.h"
#include "dataplane/port/xdp_front.h"

#include <bypass.skel.h>

/* A filter's place is fixed so that it can be found again, and late so that the operator's own filters run first. */
#define FILTER_PRIORITY 65000
#define FILTER_HANDLE 1
#define PROGRAM_NAME "tailbound_cross"
#define PROGRAM_MAPS 2

static struct bpf_tc_hook hook_of(int index)
{
	libbpf_set_print(NULL);
	return (struct bpf_tc_hook){ .sz = sizeof(struct bpf_tc_hook),
				     .ifindex = index,
				     .attach_point = BPF_TC_INGRESS };
}

/* Returns the ID of the program in the bypass's place, or 0. */
static uint32_t find_filter(int index)
{
	const struct bpf_tc_hook hook = hook_of(index);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);

	return bpf_tc_query(&hook, &filter) ? 0 : filter.prog_id;
}

bool tb_bypass_is_installed(int index)
{
	return find_filter(index);
}

static bool read_map(uint32_t id, struct tb_bypass_state *state)
{
	struct bpf_map_info map = { 0 };
	const int fd = bpf_map_get_fd_by_id(id);

	if (fd < 0)
		return false;

	const bool is_read = !bpf_obj_get_info_by_fd(fd, &map, &(uint32_t){ sizeof(map) }) &&
			     map.type == BPF_MAP_TYPE_ARRAY && map.value_size == sizeof(*state) &&
			     !bpf_map_lookup_elem(fd, &(uint32_t){ 0 }, state);

	close(fd);
	return is_read;
}

/* Reads the state of a bypass that any process installed. */
static bool read_installed(int index, struct tb_bypass_state *state)
{
	uint32_t maps[PROGRAM_MAPS] = { 0 };
	struct bpf_prog_info program = { .nr_map_ids = PROGRAM_MAPS, .map_ids = (uintptr_t)maps };
	const uint32_t id = find_filter(index);
	const int fd = id ? bpf_prog_get_fd_by_id(id) : -1;

	if (fd < 0)
		return false;
	bpf_obj_get_info_by_fd(fd, &program, &(uint32_t){ sizeof(program) });
	close(fd);
	return !strcmp(program.name, PROGRAM_NAME) && (read_map(maps[0], state) || read_map(maps[1], state));
}

/* Returns 0 or an errno. */
static int detach(int index, const struct tb_bypass_state *state)
{
	const struct bpf_tc_hook hook = hook_of(index);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY);
	const int failure = -bpf_tc_detach(&hook, &filter);

	if (failure)
		return failure;
	tb_xdp_probe_remove_lasting(index);
	return state->was_promiscuous ? 0 : tb_interface_set_flag(index, IFF_PROMISC, false);
}

static int detach_way_back(int index, const struct tb_bypass_state *state)
{
	struct tb_bypass_state peer;

	if (!read_installed((int)state->peer_index, &peer) || peer.peer_index != (uint32_t)index)
		return 0;
	return detach((int)state->peer_index, &peer);
}

bool tb_bypass_remove(const struct tb_interface *interface, struct tb_error *error)
{
	struct tb_bypass_state state;

	if (!read_installed(interface->index, &state))
		return !geteuid() || !find_filter(interface->index) ||
		       tb_fail(error, "%s: no permission to remove its bypass; run as root", interface->name);

	int failure = detach(interface->index, &state);

	if (!failure)
		failure = detach_way_back(interface->index, &state);
	return !failure ||
	       tb_fail(error, "%s: cannot remove its bypass: %s; run `tc filter del dev %s ingress pref %d`",
		       interface->name, strerror(failure), tb_interface_word(interface).text, FILTER_PRIORITY);
}

/* Returns 0 or an errno. */
static int load(struct tb_bypass_handle *bypass)
{
	libbpf_set_print(NULL);
	bypass->skeleton = tb_bypass__open_and_load();
	if (!bypass->skeleton)
		return errno;
	bypass->state_fd = bpf_map__fd(bypass->skeleton->maps.bypass_state);
	bypass->socket_filter_fd = bpf_program__fd(bypass->skeleton->progs.tailbound_admit);

	void *state = mmap(NULL, sizeof(*bypass->state), PROT_READ | PROT_WRITE, MAP_SHARED, bypass->state_fd, 0);

	if (state == MAP_FAILED)
		return errno;
	bypass->state = state;
	return 0;
}

static int attach(const struct tb_bypass_handle *bypass, int index)
{
	struct bpf_tc_hook hook = hook_of(index);
	LIBBPF_OPTS(bpf_tc_opts, filter, .handle = FILTER_HANDLE, .priority = FILTER_PRIORITY,
		    .flags = BPF_TC_F_REPLACE, .prog_fd = bpf_program__fd(bypass->skeleton->progs.tailbound_cross));
	int failure = -bpf_tc_hook_create(&hook);

	if (!failure || failure == EEXIST)
		failure = -bpf_tc_attach(&hook, &filter);
	return failure ? failure : tb_interface_set_flag(index, IFF_PROMISC, true);
}

bool tb_bypass_install(struct tb_bypass_handle *bypass, const struct tb_interface *interface, int peer_index,
		       const uint16_t vlans[2], struct tb_error *error)
{
	struct tb_bypass_state former = { .was_promiscuous = interface->is_promiscuous };
	int failure = load(bypass);

	if (!failure && read_installed(interface->index, &former) && former.peer_index != (uint32_t)peer_index &&
	    former.peer_index != (uint32_t)interface->index)
		failure = detach_way_back(interface->index, &former);
	if (!failure) {
		*bypass->state = (struct tb_bypass_state){ .peer_index = peer_index,
							   .vlans = { vlans[0], vlans[1] },
							   .was_promiscuous = former.was_promiscuous };
		failure = attach(bypass, interface->index);
	}
	return !failure ||
	       tb_fail(error,
		       "%s: cannot install the bypass: %s; it needs root and the kernel's sch_ingress and cls_bpf, or "
		       "remove fail_open from [ports]",
		       interface->name, strerror(failure));
}

void tb_bypass_release(struct tb_bypass_handle *bypass)
{
	if (bypass->state) {
		__atomic_store_n(&bypass->state->lease_end_ns, 0, __ATOMIC_RELAXED);
		munmap(bypass->state, sizeof(*bypass->state));
	}
	tb_bypass__destroy(bypass->skeleton);
	*bypass = (struct tb_bypass_handle){ 0 };
}
