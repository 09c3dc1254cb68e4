/* The probe's front for the kernel. Its loader picks one of the three programs. */

#include <linux/bpf.h>
#include <linux/if_ether.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "ebpf/lease.h"
#include "ebpf/probe.h"
#include "ebpf/xdp_front.h"

#define TAG_BYTES 4
#define ADDRESS_BYTES (2 * ETH_ALEN)

char licence[] SEC("license") = "GPL";

const volatile __u32 slot_shift;
const volatile __u32 has_bypass;

/* The loader sets each map's size. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__type(key, __u32);
	__type(value, struct tb_xdp_front_cpu);
} cpus SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} records SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_XSKMAP);
	__type(key, __u32);
	__type(value, __u32);
} sockets SEC(".maps");

/* Since Linux 6.8. */
extern int bpf_xdp_metadata_rx_vlan_tag(const struct xdp_md *packet, __be16 *type, __u16 *control) __ksym __weak;

/* Returns this CPU's counts. */
static __always_inline struct tb_xdp_front_cpu *count(__u32 bytes)
{
	const __u32 index = bpf_get_smp_processor_id();
	struct tb_xdp_front_cpu *cpu = bpf_map_lookup_elem(&cpus, &index);
	struct tb_probe_record closed;

	if (!cpu)
		return cpu;
	cpu->packets++;
	cpu->bytes += bytes;
	if (tb_probe_count(&cpu->open, bpf_ktime_get_ns() >> slot_shift, bytes, &closed) &&
	    bpf_ringbuf_output(&records, &closed, sizeof(closed), BPF_RB_NO_WAKEUP))
		cpu->lost_records++;
	return cpu;
}

static __always_inline int take(struct xdp_md *packet)
{
	struct tb_xdp_front_cpu *cpu = count(packet->data_end - packet->data);
	const int action = (int)bpf_redirect_map(&sockets, packet->rx_queue_index, XDP_DROP);

	if (action == XDP_DROP && cpu)
		cpu->no_socket_packets++;
	return action;
}

/* Leaves the packet to the kernel, where the bypass finds it. */
static __always_inline int bypass(struct xdp_md *packet)
{
	count(packet->data_end - packet->data);
	return XDP_PASS;
}

/* Leaves each packet to the kernel. */
SEC("xdp.frags")
int tailbound_pass(struct xdp_md *packet)
{
	count(bpf_xdp_get_buff_len(packet));
	return XDP_PASS;
}

/* Hands each packet to its queue's AF_XDP socket. */
SEC("xdp")
int tailbound_take(struct xdp_md *packet)
{
	return has_bypass && has_lease_ended() ? bypass(packet) : take(packet);
}

/* The same where a VLAN tag may come beside the frame, not in it. */
SEC("xdp")
int tailbound_retag(struct xdp_md *packet)
{
	__be16 tag[2] = { 0 };
	__u16 control = 0;

	if (has_bypass && has_lease_ended())
		return bypass(packet);
	if (bpf_xdp_metadata_rx_vlan_tag(packet, &tag[0], &control))
		return take(packet);
	if (bpf_xdp_adjust_head(packet, -TAG_BYTES))
		return XDP_ABORTED;

	__u8 *frame = (void *)(long)packet->data;

	if (frame + TAG_BYTES + ADDRESS_BYTES > (__u8 *)(long)packet->data_end)
		return XDP_ABORTED;
	tag[1] = bpf_htons(control);
	__builtin_memmove(frame, frame + TAG_BYTES, ADDRESS_BYTES);
	__builtin_memcpy(frame + ADDRESS_BYTES, tag, TAG_BYTES);
	return take(packet);
}
