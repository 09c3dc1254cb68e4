#!/bin/bash
# Finding what goes wrong on a port: `tailbound selftest`, uncounted loss, and swapped sides.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up

on shaper ip -batch - <<-END
	link add near up numrxqueues 2 numtxqueues 2 type veth peer far numrxqueues 2 numtxqueues 2
	link set far up
	link add apart up type veth peer nowhere
	link add aside up type veth peer elsewhere
	link set nowhere up
	link set elsewhere up
END

selftest() {
	call on shaper "$TAILBOUND" selftest "$@" --json
}

frames_sent_on() {
	on shaper cat "/sys/class/net/$1/statistics/tx_packets"
}

# It waits a quarter of a minute for a link, so it runs beside the rest.
on shaper "$TAILBOUND" selftest apart aside --driver af_packet >"$SCRATCH/apart" 2>&1 &
apart=$!

for driver in af_xdp af_packet; do
	selftest near far --driver $driver --queues 2 --flood 50ms
	check "$driver: selftest passes on a sound cable" ended_with 0
	check "$driver: with every size from 60 to 1514 bytes, and a speed" json_holds "$OUT" \
		'.passed and .queues == 2 and all(.ports[]; .driver == $driver) and (.trials | length == 20) and
		(.trials[0] | .sent_packets == 1455 and .intact_packets == 1455) and .trials[-1].rate_pps > 1000' --arg driver $driver
done
check "it sends on no other port" test "$(frames_sent_on inside)$(frames_sent_on outside)" = 00

# The classic BPF program picks the frames of 1,500 bytes, which go astray.
on shaper tc qdisc add dev near clsact
on shaper tc filter add dev near egress bpf bytecode '4,128 0 0 0,21 0 1 1500,6 0 0 1,6 0 0 0' action mirred egress redirect dev nowhere
selftest near far --driver af_packet --flood 0
check "a cable that loses one size fails it" ended_with 1
check "and the size and the direction are named" json_holds "$OUT" \
	'[.trials[] | select(.passed | not)] | length == 5 and all(.from == "near" and .least_failed_bytes == 1500 and .most_failed_bytes == 1500)'

configure <<<$'[link down]\nrate = 20mbit\n[class subscriber]\nlink = down\nmatch = dst '"$SERVER"
on client ip neighbour add "$SERVER" lladdr "$(on server cat /sys/class/net/eth0/address)" dev eth0
udp_start "$SCRATCH/udp.json" 5004 --rate 1mbit --duration 60s
call on shaper "$TAILBOUND" doctor "$CONFIG"
check "doctor hears that a subscriber is on the outside" grep -q '^warning  ports .* look swapped' "$OUT"
check "it starts" instance_start || exit
check "and status says so too" eventually 5 status_holds '.ports[0].warning | test("look swapped")'
check "as does the log" eventually 2 grep -q 'warning: inside and outside look swapped' "$LOG"
udp_finish
instance_stop

# Another XDP program drops what the NIC has counted.
clang -target bpf -O2 -x c -c - -o "$SCRATCH/drop.o" <<<'__attribute__((section("xdp"))) int drop(void *frame) { return 1; }'
on shaper ip link set inside xdp obj "$SCRATCH/drop.o" sec xdp
configure <<<$'[link up]\nrate = 20mbit'
check "it starts beside a program that drops frames" instance_start || exit
udp_start "$SCRATCH/udp.json" 5004 --rate 1mbit --duration 60s
check "their loss shows in status, with its cause" eventually 10 status_holds \
	'.ports[0] | .unaccounted_packets > 0 and (.loss_cause | test("another XDP program"))'
check "in its tables" grep -q '^Warning: inside has lost at least' <(instance status)
check "and in the log" eventually 2 grep -q 'inside has lost at least .* another XDP program' "$LOG"
udp_finish
instance_stop

wait $apart
check "ports that are not joined fail it" test $? = 1
check "with the cure" grep -q 'nothing that apart sends arrives on aside; join the two' "$SCRATCH/apart"
check "after a few frames" between "$(frames_sent_on apart)" 1 160
