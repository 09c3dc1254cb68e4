#!/bin/bash
# Kernel interfaces as ports, on both drivers: offloads, tags and MTUs.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
. tests/lib/frames.sh
needs ethtool

# A bridge hands a frame's outer tag on beside it, as a VLAN device does, for the NIC to put in.
offloaded_tags_cross() {
	local FRAMES=("${FRAMES[@]:0:${#FRAMES[@]}-1}") # but for LACP, which a bridge never forwards
	on client ip -batch - <<-END
		link add hub up type bridge mcast_snooping 0
		link add near up type veth peer far
		link set far master hub up
		link set eth0 master hub
	END
	on client sh -c 'for key in /proc/sys/net/bridge/bridge-nf-call-*; do [ ! -e "$key" ] || echo 0 >"$key"; done'
	eventually 5 on client sh -c '[ "$(bridge link | grep -c forwarding)" = 2 ]' && frames_cross near
	local status=$?
	on client ip link delete hub && on client ip link delete near
	# The bridge may have answered for the client, with an address that has gone with it.
	on server ip neighbour flush all
	return $status
}

# Of each 1,514 bytes 1,448 are payload over IPv4, so a full link carries 95.6 Mbit/s.
tcp_fills_link() {
	iperf "$1" --time 1
	rate_between "$(jq .end.sum_received.bits_per_second "$OUT")" 90e6 100e6
}

# ping_of BYTES: one IP packet of that size, there and back.
ping_of() {
	on client ping -q -n -c 1 -W 0.3 -M 'do' -s $(($1 - 28)) "$SERVER" >/dev/null
}

# set_mtus INSIDE OUTSIDE
set_mtus() {
	on shaper ip link set inside mtu "$1" && on client ip link set eth0 mtu "$1" &&
		on shaper ip link set outside mtu "$2" && on server ip link set eth0 mtu "$2"
}

start_with() {
	configure "$@" <<<$'[link up]\nrate = 100mbit\n[class inner]\nlink = up\nmatch = dst 198.18.7.9\nmatch = dst 2001:2::7:9'
	: >"$LOG"
	instance_start && eventually 5 pings
}

uses() {
	status_holds 'all(.ports[]; .driver == $driver and .probe_packets > 0 and .probe_lost_records == 0)' --arg driver "$1"
}

for driver in af_xdp af_packet; do
	check "$driver: it starts" start_with "driver = $driver" || exit
	check "$driver: both ports use it, and have the probe" uses $driver
	check "$driver: tag stacks, PPPoE, MPLS and fragments leave byte for byte" frames_cross eth0
	check "$driver: also when the outer tag is offloaded" offloaded_tags_cross
	check "$driver: and are classified by their inner addresses" status_holds "class(\"inner\").sent_packets == 2 * (${#FRAMES[@]} - 1)"
	check "$driver: TCP with default offloads fills the link" retry_if_paused 10 tcp_fills_link "$SERVER"
	on shaper ethtool -K inside gro on
	if [[ $driver == af_packet ]]; then
		on shaper timeout 20 tcpdump -p -i inside --immediate-mode -c 1 greater 2000 >"$SCRATCH/merged" 2>/dev/null &
	fi
	check "$driver: and so it does over IPv6, with GRO on" retry_if_paused 10 tcp_fills_link 2001:2::2
	[[ $driver != af_packet ]] || check "$driver: which made super-packets" eventually 2 test -s "$SCRATCH/merged"
	on shaper ethtool -K inside gro off
	check "$driver: no frame was damaged" status_holds 'all(.ports[]; .error_packets == 0)'
	check "$driver: and no checksum was wrong" grep -qE 'TcpInCsumErrors +0 ' <(on server nstat -asz TcpInCsumErrors)
	instance_stop

	set_mtus 3000 1500
	start_with "driver = $driver"
	check "$driver: unequal MTUs are named at the start" eventually 5 grep -q 'outside has an MTU of 1500.* inside, whose MTU is 3000' "$LOG"
	check "$driver: what fits crosses" eventually 5 ping_of 1500
	ping_of 3000
	check "$driver: what does not is counted, and never cut" eventually 5 status_holds \
		'.ports[0].error_packets == 1 and .ports[1].error_packets == 0'
	check "$driver: it stops with every buffer returned" instance_stop
	set_mtus 1500 1500
done

set_mtus 9000 9000
configure 'driver = af_xdp' </dev/null
call on shaper timeout 20 "$TAILBOUND" run "$CONFIG" --socket "$SOCKET"
check "AF_XDP by name refuses an MTU of 9000, with the port and the limit" ended_with 1 '^inside .* 9000 .* 3498'
check "left to choose, it starts" start_with || exit
check "on AF_PACKET" uses af_packet
check "jumbo frames cross" eventually 5 ping_of 9000
check "and TCP in them fills the link" retry_if_paused 10 tcp_fills_link "$SERVER"
set_mtus 16000 16000
check "an MTU that outgrows the buffers brings larger ones" eventually 10 ping_of 16000
check "it stops" instance_stop
