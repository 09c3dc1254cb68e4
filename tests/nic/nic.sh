#!/bin/bash
# Real drivers on emulated NICs: by interface and by PCI address, with and without hugepages.
#
#   tests/nic/nic.sh [FAMILY...]    e1000e, igb or virtio; all if none is named. igb needs Debian 13's QEMU.
#
# CASES=REGEX in the environment runs only the cases whose names match.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/switch.sh
testbed_up
needs dpdk pciutils ethtool iperf3
. tests/nic/guest.sh

(($#)) || set -- e1000e igb virtio
GUEST_SOCKET=/run/control.sock
SIZES=1455 # from 60 to 1,514 bytes

instance() {
	guest "$TAILBOUND $* --socket $GUEST_SOCKET"
}

# write_config INSIDE OUTSIDE [LINE OF [ports]...]: the sweeps wait out a slow guest in queues that never drop.
write_config() {
	local link
	printf '%s\n' '[ports]' "inside = $1" "outside = $2" 'buffer = 8192p' "${@:3}" \
		'[link up]' 'rate = 4mbit' '[link down]' 'rate = 3mbit' >"$CONFIG"
	for link in up down; do
		printf '%s\n' "[class sweep-$link]" "link = $link" 'match = udp dport 5005' 'flows = fifo' 'limit = 2000p'
	done >>"$CONFIG"
}

start() {
	guest "rm -f /run/ended; { $TAILBOUND run $CONFIG --socket $GUEST_SOCKET & echo \$! >/run/pid; wait \$!; echo \$? >/run/ended; } >$LOG 2>&1 &" &&
		eventually 120 grep -q 'shaping between' "$LOG" && eventually 30 pings && return
	{ cat "$LOG" && instance status; } | sed 's/^/      /'
	stop
	return 1
}

stop() {
	guest 'kill $(cat /run/pid) && until [ -s /run/ended ]; do sleep 0.1; done; exit $(cat /run/ended)'
	local status=$?
	: >"$LOG"
	return $status
}

doctor() {
	call guest "$TAILBOUND doctor $CONFIG --json"
}

# mend CHECK...: runs the commands that doctor gives for them.
mend() {
	doctor
	call guest "set -e; $(jq -r '.findings[] | select(.check | IN($ARGS.positional[])).command // empty' "$OUT" --args "$@")"
	ended_with 0
}

# sweep FROM TO ADDRESS: every size once, over 200 flows. The receiver's kernel checks each checksum.
sweep() {
	local receiver
	on "$2" "$TRAFFIC" receive --port 5005 --idle 5s --duration 20s >"$SCRATCH/$2.json" &
	receiver=$!
	eventually 10 on "$2" sh -c 'ss -Hlun "sport = 5005" | grep -q .'
	on "$1" "$TRAFFIC" send --to "$3" --port 5005 --size 1514 --sizes $SIZES --count $SIZES --flows 200 --rate 6mbit >/dev/null
	wait $receiver
	json_holds "$SCRATCH/$2.json" '.received_packets == $n and .received_bytes == $n * (60 + 1514) / 2 and .duplicate_packets == 0' --argjson n $SIZES
}

all_arrive() {
	sweep client server "$SERVER" && sweep server client "$CLIENT"
}

# A loss takes a second to count.
lost_frames() {
	sleep 1.5
	instance status --json | jq -e '[.ports[] | .truncated_packets + .unaccounted_packets] | add'
}

# shows_no_loss LOST_BEFORE: a start may reset a link, and the frames sent into it meanwhile rightly count as lost.
shows_no_loss() {
	[[ $1 && $(lost_frames) == "$1" ]] && return
	instance status | grep -A 5 '^Warning' | sed 's/^/      /'
	return 1
}

# tcp_gets RATE [OPTION OF iperf3...]: 1,448 bytes of each 1,514 are payload.
# iperf3 counts whole blocks, and its usual ones are too coarse for these rates.
tcp_gets() {
	local share
	iperf "$SERVER" --time 4 --omit 1 --congestion cubic --parallel 4 --length 2K "${@:2}"
	share=$(jq ".end.sum_received.bits_per_second / ($1 * 1448 / 1514) * 1000 | round / 1000" "$OUT")
	echo "      TCP got $share of the link's rate"
	rate_between "$share" 0.9 1.03
}

# begin NAME: succeeds if that case is to be run.
begin() {
	CASE="$family, $1"
	[[ $CASE =~ ${CASES-} ]]
}

# carries FILTER: starts $CONFIG and checks the traffic, and that the filter is true of both ports. It stays running.
carries() {
	local lost
	check "$CASE: it starts" start || return
	check "$CASE: $1" status_holds "all(.ports[]; $1)"
	lost=$(lost_frames)
	check "$CASE: every size and 200 flows arrive, both ways" all_arrive
	check "$CASE: status shows no loss" shows_no_loss "$lost"
	check "$CASE: TCP is shaped" retry_if_paused 50 tcp_gets 4e6
	return 0
}

finish() {
	check "$CASE: it stops" stop
}

# set_hugepages PAGES-ON-NODE-0 PAGES-ON-NODE-1
set_hugepages() {
	local path=/sys/devices/system/node/node%d/hugepages/hugepages-2048kB/nr_hugepages
	guest "echo $1 >${path/\%d/0} && echo $2 >${path/\%d/1}"
}

uses_hugepages() {
	guest "awk '/HugePages_Total/ { all = \$2 } /HugePages_Free/ { exit all - \$2 < 100 }' /proc/meminfo"
}

# with_both_memories NAME FILTER: the hugepages lie only on the second node.
with_both_memories() {
	begin "$1" && carries "$2" && finish
	begin "$1, hugepages" || return
	set_hugepages 0 300
	carries "$2" && { check "$CASE: they are in use" uses_hugepages; finish; }
	set_hugepages 0 0
}

# selftest PORT PORT: across a wire that joins the family's two NICs.
selftest() {
	plug "${family}0" loop && plug "${family}1" loop
	call guest "$TAILBOUND selftest $* --flood 300ms"
	check "$CASE: it passes" ended_with 0 || sed 's/^/      /' "$OUT"
	plug "${family}0" wire0 && plug "${family}1" wire1
}

# cable_is_pulled: QEMU shows no NIC's link to its tap, so the held port is seen from within.
cable_is_pulled() {
	monitor set_link "${family}1" off
	check "$CASE: a pulled cable shows" eventually 30 status_holds "(.ports[1].link_up | not) and ($1)"
	monitor set_link "${family}1" on
	check "$CASE: and packets cross once it is back" eventually 30 pings
	check "$CASE: the flap is counted" eventually 30 status_holds '.ports[1] | .link_up and .link_flaps >= 1'
}

data_plane_is_killed() {
	guest "kill -KILL $(status_of .dataplane_pid)"
	check "$CASE: a killed data plane gets its NICs back" eventually 120 status_holds '.dataplane_restarts == 1 and .dataplane_pid'
	check "$CASE: and packets cross" eventually 30 pings
}

igb_in_zero_copy_mode() {
	write_config "${names[@]}"
	sed -i 's/4mbit/1gbit/' "$CONFIG"
	begin doctor && doctor && check "$CASE: it finds tags stripped, pause frames, and a rate above the port's" json_holds "$OUT" \
		'[.findings[] | select(.verdict == "warning").check] | contains(["driver", "pause", "speed"])'
	check "igb: the commands of doctor run" mend driver pause
	write_config "${names[@]}"
	with_both_memories zero-copy '.zero_copy and .speed_bps == 1e9 and .warning == null'
	begin "zero-copy, selftest" && selftest "${names[@]}" --queues 2
	write_config "${names[@]}" 'cores = 0-1' 'fail_open = on' 'propagate_link = on'
	begin "zero-copy, two queues" && carries .zero_copy || return
	cable_is_pulled '.ports[0].link_up | not'
	data_plane_is_killed
	finish
	check "$CASE: the bypass carries every size" all_arrive
	guest "$TAILBOUND bypass ${names[0]} --remove" >/dev/null
}

by_interface() {
	local -a names
	guest modprobe "${family/virtio/virtio_net}"
	mapfile -t names < <(guest "cd /sys/bus/pci/devices && find ${nics[*]/%//} -path '*/net/*' -prune -printf '%f\n'")
	write_config "${names[@]}"
	check "$family: doctor's commands set the interfaces up" mend link offloads
	if [[ $family == virtio ]]; then
		with_both_memories interface '.driver == "af_xdp" and (.zero_copy | not) and .probe_packets > 0'
	else
		with_both_memories interface '.driver == "af_packet" and .probe_packets > 0'
	fi
	[[ $family != igb ]] || igb_in_zero_copy_mode
}

one_port() {
	unplug "${family}0" && unplug inside && unplug outside && switch_up "${family}0"
	write_config "${nics[0]},vlan=10" "${nics[0]},vlan=20"
	carries .link_up && { check "$CASE: and downward" retry_if_paused 50 tcp_gets 3e6 --reverse; finish; }
	printf 'qdisc delete dev %s clsact\n' inside outside "${family}0" | on shaper tc -batch -
	plug inside wire0 && plug outside wire1 && plug "${family}0" wire0
}

by_address() {
	write_config "${nics[@]}"
	call guest "$TAILBOUND run $CONFIG --socket $GUEST_SOCKET"
	check "$family: a NIC that the kernel drives is refused, with the cure" ended_with 1 "${nics[0]} is bound to .*vfio-pci"
	check "$family: doctor's commands bind the NICs" mend driver
	with_both_memories PCI '(.driver | startswith("net_")) and .link_up and .probe_packets == null'
	check "$family: VFIO's limit is as it was" guest 'grep -qx 65535 /sys/module/vfio_iommu_type1/parameters/dma_entry_limit'
	[[ $family == igb ]] || return 0

	write_config "${nics[@]}" 'cores = 0-1'
	check "igb: doctor's command reserves hugepages" mend hugepages
	if begin "PCI, two queues" && carries '.speed_bps == 1e9'; then
		cable_is_pulled '.ports[0].link_up'
		data_plane_is_killed
		finish
	fi
	begin "PCI, selftest" && selftest "${nics[@]}" --queues 2
	begin "PCI, one port" && one_port
	set_hugepages 0 0
}

check "the guest boots" guest_boot "$@" || exit
for family in "$@"; do
	nics=("$(address_of "$family" 0)" "$(address_of "$family" 1)")
	plug "${family}0" wire0 && plug "${family}1" wire1
	by_interface
	by_address
	unplug "${family}0" && unplug "${family}1"
done
