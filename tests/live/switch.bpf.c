/* A switch with two access ports, in VLANs 10 and 20, and a trunk. The compiler is given their indexes. */

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#ifndef TRUNK
#define ACCESS_10 1
#define ACCESS_20 2
#define TRUNK 3
#endif

char licence[] SEC("license") = "GPL";

SEC("tc")
int forward(struct __sk_buff *frame)
{
	const __u32 vlan = frame->vlan_present ? frame->vlan_tci & 0xfff : 0;

	if (frame->ifindex != TRUNK) {
		bpf_skb_vlan_push(frame, bpf_htons(ETH_P_8021Q), frame->ifindex == ACCESS_10 ? 10 : 20);
		return (int)bpf_redirect(TRUNK, 0);
	}
	if (vlan != 10 && vlan != 20)
		return TC_ACT_SHOT;
	bpf_skb_vlan_pop(frame);
	return (int)bpf_redirect(vlan == 10 ? ACCESS_10 : ACCESS_20, 0);
}
