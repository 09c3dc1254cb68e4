#!/bin/bash
# Promises beside TCP, measured at the receiver: a crowd of them shares the link, and TCP gains nothing by having one.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/priority.sh
. scripts/lib/crowd.sh
testbed_up
needs iperf3

CROWD_S=${CROWD_S:-9} TCP_S=${TCP_S:-8} CONGESTION=${CONGESTION:-cubic}
# Senders that wait for a CPU make bursts, so they start with priority where the kernel allows it.
FIRST=(chrt --fifo 1)
"${FIRST[@]}" true 2>/dev/null || FIRST=()

tcp_listens() {
	[[ $(on server ss -Hltn "sport = $1") ]]
}

# start_tcp PORT SECONDS FLOWS: the server's report ends up in $SCRATCH/tcpPORT. Adds both ends to $tcp.
start_tcp() {
	ip netns exec "$TESTBED-server" timeout $(($2 + 20)) iperf3 --server --one-off --json --port "$1" >"$SCRATCH/tcp$1" &
	tcp+=($!)
	eventually 10 tcp_listens "$1" || return
	ip netns exec "$TESTBED-client" timeout $(($2 + 20)) iperf3 --client "$SERVER" --port "$1" --congestion "$CONGESTION" \
		--parallel "$3" --time "$2" >/dev/null &
	tcp+=($!)
}

goodput_bps() {
	jq .end.sum_received.bits_per_second "$SCRATCH/tcp$1"
}

receivers_listen() {
	(($(on server ss -Hlun | wc -l) == CROWD_CLASSES))
}

# A pause of the host turns into bursts that the controller remembers, so each try starts afresh.
start_afresh() {
	[[ -z $INSTANCE_PID ]] || instance_stop || return
	instance_start && give_priority && eventually 5 pings
}

# The crowd takes 12 of the 50 Mbit/s, and TCP's headers 4% of the rest.
crowd_holds() {
	local i tcp=() senders=() receivers=()
	start_afresh || return
	for ((i = 0; i < CROWD_CLASSES; i++)); do
		ip netns exec "$TESTBED-server" "$TRAFFIC" receive --port $((CROWD_PORT + i)) --idle 5s \
			--duration $((CROWD_S + 10)) --deadline "${CROWD_DELAY_MS}ms" >"$SCRATCH/crowd$i" &
		receivers+=($!)
	done
	eventually 10 receivers_listen && start_tcp 5201 "$CROWD_S" 4
	for ((i = 0; i < CROWD_CLASSES; i++)); do
		ip netns exec "$TESTBED-client" "${FIRST[@]}" "$TRAFFIC" send --to "$SERVER" --port $((CROWD_PORT + i)) \
			--duration "$CROWD_S" "${CROWD_TRAFFIC[@]}" --seed $((1 + i)) >/dev/null &
		senders+=($!)
	done
	wait "${senders[@]}"
	status_of '{ apart_bps: ([.classes[].needed_bps] | add), promised_bps: .links[0].promised_bps,
		infeasible: ([.classes[] | select(.state == "infeasible")] | length) }' >"$SCRATCH/status"
	wait "${receivers[@]}" "${tcp[@]}"
	crowd_result "$SCRATCH"/crowd{?,??} | jq -c --slurpfile status "$SCRATCH/status" '. + $status[0]' >"$OUT"
	echo "      $(<"$OUT"), TCP $(goodput_bps 5201) bit/s"
	json_holds "$OUT" ".kept == $CROWD_CLASSES and .apart_bps > 90e6 and .promised_bps > 12e6 and
		.promised_bps < 50e6 and .infeasible == 0" && between "$(goodput_bps 5201)" 33e6 40e6
}

both_get_a_third() {
	local tcp=()
	start_afresh && start_tcp 5202 "$TCP_S" 2 && start_tcp 5201 "$TCP_S" 2
	sleep $((TCP_S - 1))
	status_of '.classes[] | select(.name == "tcp") | { state, late: (.late_packets / .sent_packets) }' -c >"$OUT"
	wait "${tcp[@]}"
	echo "      with an objective $(goodput_bps 5202) bit/s, without $(goodput_bps 5201); $(<"$OUT")"
	between "$(goodput_bps 5202)" 16.7e6 50e6 && between "$(goodput_bps 5201)" 16.7e6 50e6 &&
		json_holds "$OUT" '.state == "overloaded" and .late < 0.01'
}

{ crowd_config && printf '%s\n' '[class tcp]' 'match = tcp dport 5202' 'delay = 20ms'; } | configure
check "twenty classes that need twice the link apart keep their objectives beside CUBIC" retry_if_paused 10 crowd_holds
check "TCP with an objective keeps its delay, and it and TCP without each get a third" retry_if_paused 5 both_get_a_third
check "it stops" instance_stop
