#!/bin/bash
# `tailbound probe` on one end of a veth pair between two namespaces.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/fifo.sh
needs_root
needs iproute2 jq tcpdump tshark util-linux

NEAR=tb-probe-$$-near FAR=tb-probe-$$-far

near() {
	ip netns exec "$NEAR" "$@"
}

program_id() {
	ip -n "$NEAR" -j link show eth0 | jq '.[0].xdp.prog.id // empty'
}

is_attached() {
	[[ $(program_id) ]]
}

is_detached() {
	! is_attached
}

is_receiving() {
	[[ $(near ss -Hlun sport 5004) ]]
}

# start NAME COMMAND...: runs it in the near namespace, with output in $SCRATCH/NAME.* and its id in $!.
start() {
	ip netns exec "$NEAR" "${@:2}" >"$SCRATCH/$1.out" 2>"$SCRATCH/$1.err" &
}

remove_namespace() {
	local pid
	for pid in $(ip netns pids "$1"); do kill -KILL "$pid"; done
	ip netns delete "$1"
}

# Without IPv6 and with a fixed neighbour, the near end receives the test's packets and nothing else.
for namespace in "$NEAR" "$FAR"; do
	ip netns add "$namespace" || exit 1
	at_exit remove_namespace "$namespace"
	ip netns exec "$namespace" sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6'
done
ip -n "$NEAR" link add eth0 address 02:00:00:00:00:01 up type veth peer eth0 netns "$FAR"
ip -n "$NEAR" address add 198.18.0.1/24 dev eth0
ip -n "$FAR" address add 198.18.0.2/24 dev eth0
ip -n "$FAR" link set eth0 up
ip -n "$FAR" neighbour add 198.18.0.1 lladdr 02:00:00:00:00:01 dev eth0

start probe "$TAILBOUND" probe eth0 --duration 100s --json --html "$SCRATCH/page.html"
probe=$!
start receiver "$BUILD/tools/traffic" receive --idle 20s
receiver=$!
start capture timeout 60 tcpdump -i eth0 -Z root -s 64 -B 16384 -c 3000 -w "$SCRATCH/seen.pcap" udp
capture=$!
check "the probe attaches" eventually 20 is_attached || exit 1
eventually 20 is_receiving && eventually 20 grep -q listening "$SCRATCH/capture.err" || exit 1

first=$(program_id)
call near "$TAILBOUND" probe eth0 --duration 1s
check "a second probe is refused" ended_with 1 'eth0.*XDP program'
check "and leaves the first in place" test "$(program_id)" = "$first"

ip netns exec "$FAR" "$BUILD/tools/traffic" send --to 198.18.0.1 --pattern bursty --rate 6mbit --size 500 \
	--count 3000 --duration 30s >"$SCRATCH/sender.out"
wait "$receiver" "$capture"
kill -INT "$probe"
check "SIGINT ends the measurement with a result" wait "$probe"
check "and detaches" is_detached
check "the probe counted what was sent" json_holds "$SCRATCH/probe.out" '.packets == 3000 and .bytes == 1500000'
check "every packet passed" json_holds "$SCRATCH/receiver.out" '.received_packets == 3000'
capture_rows "$SCRATCH/seen.pcap" >"$SCRATCH/rows"
check "its recommendation is right for a capture of the same traffic" \
	is_recommendable "$SCRATCH/rows" "$(jq .recommended_bps "$SCRATCH/probe.out")" 0.02 0.01
check "it wrote its page" grep -q 'Analysis of <b>eth0' "$SCRATCH/page.html"

start probe "$TAILBOUND" probe eth0 --duration 100s
probe=$!
eventually 20 is_attached || exit 1
{ kill -KILL "$probe" && wait "$probe"; } 2>/dev/null
check "SIGKILL detaches too" eventually 10 is_detached

call near "$TAILBOUND" probe eth0 --duration 200ms --json
check "a silent interface gets a reason, when the time is up" json_holds "$OUT" '.packets == 0 and .reason != null'

echo '__attribute__((section("xdp"))) int pass(void *packet) { return 2; }' |
	clang -target bpf -O2 -x c -c - -o "$SCRATCH/pass.o"
for mode in xdpdrv xdpgeneric; do
	ip -n "$NEAR" link set eth0 "$mode" object "$SCRATCH/pass.o" section xdp 2>"$ERR" || { cat "$ERR" && exit 1; }
	first=$(program_id)
	call near "$TAILBOUND" probe eth0 --duration 1s
	check "another's program ($mode) is named" ended_with 1 'eth0.*XDP program'
	check "and stays" test "$(program_id)" = "$first"
	ip -n "$NEAR" link set eth0 "$mode" off
done

call near "$TAILBOUND" probe eth9
check "an unknown interface is named" ended_with 1 eth9
call near setpriv --bounding-set -all --inh-caps -all "$TAILBOUND" probe eth0
check "without privileges, it says what it needs" ended_with 1 'root|CAP_'
