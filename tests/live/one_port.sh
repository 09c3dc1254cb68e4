#!/bin/bash
# `inside` and `outside` as two VLANs of one interface.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/switch.sh
testbed_up
needs socat

on shaper ip link add trunk up type veth peer uplink && on shaper ip link set uplink up
check "the switch is up" switch_up uplink || exit

# start_with INSIDE OUTSIDE [LINE OF [ports]...]
start_with() {
	printf '%s\n' '[ports]' "inside = $1" "outside = $2" "${@:3}" '[link up]' 'rate = 20mbit' '[link down]' 'rate = 40mbit' >"$CONFIG"
	instance_start && eventually 5 pings
}

# tcp_gets RATE [OPTION OF iperf3...]: 1,448 bytes of each 1,514 are payload, and the tag does not count.
tcp_gets() {
	iperf "$SERVER" --time 1 --congestion cubic --parallel 2 --length 8K "${@:2}"
	rate_between "$(jq ".end.sum_received.bits_per_second / ($1 * 1448 / 1514)" "$OUT")" 0.88 1.03
}

tcp_is_shaped() {
	check "$1: TCP is shaped upward" retry_if_paused 20 tcp_gets 20e6
	check "$1: and downward" retry_if_paused 20 tcp_gets 40e6 --reverse
}

check "af_xdp: it starts" start_with trunk,vlan=10 trunk,vlan=20 'driver = af_xdp' || exit
tcp_is_shaped af_xdp
printf '\2\0\0\0\0\1\2\0\0\0\0\2\x81\0\0\x1e\x88\xb5%046d' 0 | on shaper socat -u - INTERFACE:uplink
check "af_xdp: a frame of a third VLAN is counted, and nothing is lost" eventually 2 status_holds \
	'.ports[0].other_vlan_packets == 1 and all(.ports[]; .received_packets > 1000 and .error_packets + .unaccounted_packets == 0)'
check "af_xdp: it stops with every buffer returned" instance_stop

check "af_packet: it starts, with two workers" start_with trunk.10 trunk.20 'driver = af_packet' 'fail_open = on' \
	"cores = 0-$(($(nproc) > 1))" || exit
tcp_is_shaped af_packet
check "af_packet: it stops with every buffer returned" instance_stop
check "and the bypass crosses between the VLANs" eventually 2 pings
