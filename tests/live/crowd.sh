#!/bin/bash
# Promises beside TCP, measured at the receiver: a crowd of them shares the link, and TCP gains nothing by having one.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/priority.sh
. scripts/lib/crowd.sh
testbed_up
needs iperf3

CROWD_S=${CROWD_S:-9} TCP_S=${TCP_S:-8}

tcp_listens() {
	[[ $(on server ss -Hltn "sport = $1") ]]
}

# start_tcp PORT SECONDS FLOWS: the server's report ends up in $SCRATCH/tcpPORT. Adds both ends to $tcp.
start_tcp() {
	ip netns exec "$TESTBED-server" timeout $(($2 + 20)) iperf3 --server --one-off --json --port "$1" >"$SCRATCH/tcp$1" &
	tcp+=($!)
	eventually 10 tcp_listens "$1" || return
	ip netns exec "$TESTBED-client" timeout $(($2 + 20)) iperf3 --client "$SERVER" --port "$1" --congestion cubic \
		--parallel "$3" --time "$2" >/dev/null &
	tcp+=($!)
}

goodput_bps() {
	jq .end.sum_received.bits_per_second "$SCRATCH/tcp$1"
}

receivers_listen() {
	(($(on server ss -Hlun | wc -l) == CROWD_CLASSES))
}

crowd_holds() {
	local i tcp=() senders=() receivers=()
	for ((i = 0; i < CROWD_CLASSES; i++)); do
		ip netns exec "$TESTBED-server" "$TRAFFIC" receive --port $((CROWD_PORT + i)) --idle 5s \
			--duration $((CROWD_S + 10)) --deadline "${CROWD_DELAY_MS}ms" >"$SCRATCH/crowd$i" &
		receivers+=($!)
	done
	eventually 10 receivers_listen && start_tcp 5201 "$CROWD_S" 4
	for ((i = 0; i < CROWD_CLASSES; i++)); do
		ip netns exec "$TESTBED-client" "$TRAFFIC" send --to "$SERVER" --port $((CROWD_PORT + i)) --duration "$CROWD_S" \
			"${CROWD_TRAFFIC[@]}" --seed $((1 + i)) >/dev/null &
		senders+=($!)
	done
	give_priority
	wait "${senders[@]}"
	instance status --json >"$SCRATCH/status"
	wait "${receivers[@]}" "${tcp[@]}"
	crowd_result "$SCRATCH"/crowd{?,??} >"$OUT"
	echo "      $(jq -c . "$OUT"), TCP $(goodput_bps 5201) bit/s"
	# The crowd takes 12 of the 50 Mbit/s, and TCP's headers 4% of the rest.
	json_holds "$OUT" ".kept == $CROWD_CLASSES" && between "$(goodput_bps 5201)" 33e6 40e6
}

both_get_a_third() {
	local tcp=()
	start_tcp 5202 "$TCP_S" 2 && start_tcp 5201 "$TCP_S" 2
	sleep $((TCP_S - 1))
	instance status --json >"$SCRATCH/status"
	wait "${tcp[@]}"
	echo "      with an objective $(goodput_bps 5202) bit/s, without $(goodput_bps 5201)"
	between "$(goodput_bps 5202)" 16.7e6 50e6 && between "$(goodput_bps 5201)" 16.7e6 50e6
}

{ crowd_config && printf '%s\n' '[class tcp]' 'match = tcp dport 5202' 'delay = 20ms'; } | configure
check "the instance starts" instance_start || exit
eventually 5 pings
check "twenty bursty classes keep their objectives on a link full of CUBIC" retry_if_paused 10 crowd_holds
check "their separate needs are far above the link" json_holds "$SCRATCH/status" '[.classes[].needed_bps] | add > 90e6'
check "but together they fit, and none is infeasible" json_holds "$SCRATCH/status" \
	'(.links[0].promised_bps | . > 12e6 and . < 50e6) and all(.classes[]; .state != "infeasible")'
check "TCP with an objective and TCP without each get a third of the link" retry_if_paused 200 both_get_a_third
check "the first is overloaded, with its delay held" json_holds "$SCRATCH/status" \
	'.classes[] | select(.name == "tcp") | .state == "overloaded" and .late_packets < 0.01 * .sent_packets'
check "it stops" instance_stop
