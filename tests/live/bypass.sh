#!/bin/bash
# Never the outage: fail_open under numbered traffic, and a lost link passed on.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
. tests/lib/frames.sh

PACKETS_PER_MS=2

start_with() {
	configure "$@" <<<$'[link up]\nrate = 20mbit'
	instance_start
}

is_shaping() {
	local before
	before=$(status_of '.links[0].sent_packets') && sleep 0.05 && status_holds ".links[0].sent_packets > $before"
}

kill_both() {
	local dataplane
	dataplane=$(status_of .dataplane_pid)
	kill -KILL "$INSTANCE_PID" "$dataplane"
	wait "$INSTANCE_PID" 2>/dev/null
	eventually 10 has_ended "$dataplane"
}

freeze() {
	local dataplane
	dataplane=$(status_of .dataplane_pid)
	kill -STOP "$dataplane" && sleep 0.3 && kill -CONT "$dataplane"
}

restart() {
	instance_start && eventually 5 is_shaping
}

# costs_little COMMAND...: numbered traffic runs from before the command until after it.
costs_little() {
	local sender receiver status lost
	ip netns exec "$TESTBED-server" "$TRAFFIC" receive --idle 60s >"$OUT" &
	receiver=$!
	eventually 10 is_listening 5004
	ip netns exec "$TESTBED-client" "$TRAFFIC" send --to "$SERVER" --size 125 --rate ${PACKETS_PER_MS}mbit --duration 60s >"$OUT.sent" &
	sender=$!
	sleep 0.15
	"$@"
	status=$?
	sleep 0.15
	kill $sender && wait $sender
	sleep 0.05
	kill $receiver && wait $receiver
	lost=$(($(jq .sent_packets "$OUT.sent") - $(jq .received_packets "$OUT")))
	echo "      it cost $((lost / PACKETS_PER_MS)) ms of traffic"
	((status == 0)) && json_holds "$OUT" '.duplicate_packets == 0 and .received_packets > 400' && between $lost 0 $((100 * PACKETS_PER_MS))
}

# An idle worker must renew its lease too.
nothing_passes_by() {
	local before
	before=$(status_of '.ports[0].bypassed_packets')
	on client ping -q -n -c 4 -i 0.13 "$SERVER" >/dev/null && status_holds ".ports[0].bypassed_packets == $before"
}

is_cut() {
	! pings
}

is_as_before() {
	! on shaper ip -d link | grep -E 'promiscuity [1-9]|xdp' && [[ -z $(on shaper tc filter show dev outside ingress) ]]
}

for driver in af_xdp af_packet; do
	check "$driver: it starts" start_with "driver = $driver" 'fail_open = on' || exit
	eventually 5 pings
	check "$driver: while it runs, no frame is doubled" costs_little is_shaping
	check "$driver: and none passes it by, however few come" retry_if_paused 20 nothing_passes_by
	check "$driver: tags and LACP cross once" frames_cross eth0
	check "$driver: a frozen data plane costs at most 100 ms" costs_little freeze
	check "$driver: and what passed it by is counted" status_holds '.ports[0] | .bypassed_packets > 300 and .unaccounted_packets == 0'
	check "$driver: so does killing both processes" costs_little kill_both
	check "$driver: tags and LACP then cross" frames_cross eth0
	check "$driver: starting costs at most 100 ms" costs_little restart
	call on shaper "$TAILBOUND" bypass inside --remove
	check "$driver: the bypass of a running instance is not removed" ended_with 1 'inside: it is busy'
	check "$driver: stopping costs at most 100 ms" costs_little instance_stop
done

check "the bypass is shown" grep -qx 'outside has a bypass' <(on shaper "$TAILBOUND" bypass outside)
call on shaper "$TAILBOUND" bypass inside --remove
check "it is removed from both ports, with all that came with it" is_as_before
check "and nothing crosses" is_cut

start_with 'fail_open = on' && instance_stop
check "a configuration without fail_open starts over a bypass" start_with 'propagate_link = on' || exit
check "on AF_XDP" status_holds 'all(.ports[]; .driver == "af_xdp")'

client_has_link() {
	[[ $(on client cat /sys/class/net/eth0/carrier) == "$1" ]]
}

eventually 5 pings
on server ip link set eth0 down
check "a link that is lost outside is lost inside" eventually 2 client_has_link 0
check "status says why" eventually 2 status_holds '.ports[0].warning | test("inside is held down while outside has no link")'
on server ip link set eth0 up
check "and both come back" eventually 3 pings
on server ip link set eth0 down
eventually 2 client_has_link 0
check "it stops" instance_stop
check "and lets go of the port that it held down" client_has_link 1
check "the bypass is gone" is_as_before
