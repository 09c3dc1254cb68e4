#!/bin/bash
# Two emulated NICs: under their kernel driver, and then by PCI address, once the commands of doctor have been run.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
needs dpdk pciutils ethtool
. tests/nic/guest.sh

GUEST_SOCKET=/run/control.sock

instance() {
	guest "$TAILBOUND $* --socket $GUEST_SOCKET"
}

# write_config INSIDE OUTSIDE
write_config() {
	cat >"$CONFIG" <<-END
		[ports]
		inside = $1
		outside = $2
		cores = 1
		buffer = 4096p
		[link up]
		rate = 20mbit
		[link down]
		rate = 10mbit
		[class video]
		link = up
		match = udp dport 5004
		ceil = 10mbit
		delay = 100ms
		violation = 1%
	END
}

start() {
	guest "rm -f /run/ended; { $TAILBOUND run $CONFIG --socket $GUEST_SOCKET; echo \$? >/run/ended; } >$LOG 2>&1 &" &&
		eventually 120 pings && return
	sed 's/^/      /' "$LOG"
	return 1
}

stop() {
	guest "kill $(status_of .controller_pid)"' && until [ -s /run/ended ]; do sleep 0.1; done; exit $(cat /run/ended)'
}

doctor() {
	call guest "$TAILBOUND doctor $CONFIG --json"
}

# mend CHECK: runs the commands that doctor gives for it.
mend() {
	doctor
	call guest "set -e; $(jq -r --arg check "$1" '.findings[] | select(.check == $check).command' "$OUT")"
	ended_with 0
}

# QEMU's NIC counts each frame that it had to pad as too short, though it delivers it.
own_errors() {
	sleep 1
	echo $(($(status_of '[.ports[].error_packets] | add') - $(guest 'cat /sys/class/net/eth[01]/statistics/rx_length_errors' | jq -s add)))
}

# tcp_is_shaped LINK-RATE [OPTION OF iperf3...]
tcp_is_shaped() {
	retry_if_paused 50 tcp_gets_share "$@" && echo "      TCP got $share of the link's rate"
}

# 1,448 bytes of each 1,514 are payload.
tcp_gets_share() {
	iperf "$SERVER" --time 6 --omit 2 --congestion cubic --parallel 4 "${@:2}"
	share=$(jq ".end.sum_received.bits_per_second / ($1 * 1448 / 1514) * 1000 | round / 1000" "$OUT")
	rate_between "$share" 0.9 1.03
}

# follows RATE: the reservation settles between one and two times what is offered.
follows() {
	udp_start "$SCRATCH/video.json" 5004 --rate "$1" --duration 300s
	eventually 90 status_holds "class(\"video\") | .state == \"met\" and .reserved_bps >= $1 and .reserved_bps <= 2 * $1"
	local status=$?
	udp_finish
	return $status
}

check "the guest boots" guest_boot || exit

write_config eth0 eth1
guest modprobe e1000e
doctor
check "doctor finds the interfaces down, and stripping tags" json_holds "$OUT" \
	'[.findings[].command | strings | select(test("eth0"))] | any(test("ip link set")) and any(test("rx-vlan-hw-parse off"))'
guest 'ip link set eth0 up && ip link set eth1 up'
check "it starts on the kernel's driver" start || exit
check "with AF_PACKET and the probe" status_holds 'all(.ports[]; .driver == "af_packet" and .probe_packets > 0)'
errors=$(own_errors)
check "TCP is shaped" tcp_is_shaped 20e6
check "and the only errors are the NICs' own" test "$(own_errors)" = "$errors"
check "it stops" stop

write_config "${NICS[@]}"
call guest "$TAILBOUND run $CONFIG --socket $GUEST_SOCKET"
check "a NIC that the kernel drives is refused, with the cure" ended_with 1 "${NICS[0]} is bound to e1000e.*vfio-pci"
doctor
check "doctor fails too" ended_with 1
check "its commands bind the NICs" mend driver
check "it starts by PCI address, in ordinary memory" start || exit
check "TCP is shaped" tcp_is_shaped 20e6
check "it stops" stop

check "doctor's command reserves hugepages" mend hugepages
doctor
check "after which it finds no fault" json_holds "$OUT" 'all(.findings[]; .verdict | IN("ok", "note"))'
check "it starts again" start || exit
check "in hugepages" guest "awk '/HugePages_Total/ { all = \$2 } /HugePages_Free/ { exit all - \$2 < 100 }' /proc/meminfo"
check "on DPDK's driver" status_holds 'all(.ports[]; .driver == "net_e1000_em" and .link_up and .probe_packets == null)'
check "TCP is shaped downward" tcp_is_shaped 10e6 --reverse
check "the controller reserves for 1 Mbit/s" follows 1000000
iperf "$SERVER" --time 15 --congestion cubic &
check "and retunes for 4 Mbit/s beside TCP" follows 4000000
wait $!
check "which went on" between "$(jq .end.sum_received.bits_per_second "$OUT")" 4e6 20e6

monitor set_link outside off
check "a pulled cable shows" eventually 30 status_holds '.ports[0].link_up and (.ports[1].link_up | not)'
monitor set_link outside on
check "and packets cross once it is back" eventually 30 pings
check "the flap is counted" eventually 30 status_holds '.ports[1] | .link_up and .link_flaps == 1'

dataplane=$(status_of .dataplane_pid)
guest "kill -KILL $dataplane"
check "a killed data plane gets its NICs back" eventually 120 status_holds '.dataplane_restarts == 1 and .dataplane_pid'
check "and packets cross" eventually 30 pings
check "it stops" stop
