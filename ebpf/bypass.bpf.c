/*
 * The bypass: a tc filter that sends to the other port every frame that the data plane has not taken. Whether it is
 * taken is decided once for each frame, so none crosses twice. Under AF_XDP the XDP program decides, and a taken frame
 * never gets here. Under AF_PACKET the socket's filter decides, just before this one runs on the same CPU.
 */

#include <linux/bpf.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

#include "ebpf/lease.h"

#define VLAN_ID_MASK 0xfff
#define WHOLE_FRAME 0x7fffffff

char licence[] SEC("license") = "GPL";

/* Whether a packet socket has taken the frame that this CPU is receiving. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} taken SEC(".maps");

/* The filter of the data plane's packet sockets. */
SEC("socket")
int tailbound_admit(struct __sk_buff *frame)
{
	const __u32 key = 0;
	__u32 *is_taken = bpf_map_lookup_elem(&taken, &key);

	if (!is_taken || frame->pkt_type == PACKET_OUTGOING || has_lease_ended())
		return 0;
	*is_taken = 1;
	return WHOLE_FRAME;
}

/* Returns 0 unless the frame was in one of the two VLANs, and is now in the other. */
static __always_inline int swap_vlan(struct __sk_buff *frame, const struct tb_bypass_state *state)
{
	const __u32 type = frame->vlan_proto, control = frame->vlan_tci, id = control & VLAN_ID_MASK;

	if (!frame->vlan_present || (id != state->vlans[0] && id != state->vlans[1]))
		return 0;
	return !bpf_skb_vlan_pop(frame) && !bpf_skb_vlan_push(frame, type, control ^ state->vlans[0] ^ state->vlans[1]);
}

SEC("tc")
int tailbound_cross(struct __sk_buff *frame)
{
	const __u32 key = 0;
	struct tb_bypass_state *state = bpf_map_lookup_elem(&bypass_state, &key);
	__u32 *is_taken = bpf_map_lookup_elem(&taken, &key);

	if (!state || !is_taken)
		return TC_ACT_UNSPEC;
	if (*is_taken) {
		*is_taken = 0;
		return TC_ACT_UNSPEC;
	}
	/* A frame that GRO has merged stands for several. */
	__sync_fetch_and_add(&state->bypassed_packets, frame->gso_segs ? frame->gso_segs : 1);
	if (state->vlans[0] && !swap_vlan(frame, state))
		return TC_ACT_UNSPEC;
	return (int)bpf_redirect(state->peer_index, 0);
}
