#!/bin/bash
# The path beyond the queues with real packets: delay, loss, a rate trace, TCP's round trips, and following a capacity.
# shellcheck disable=SC2016 # jq's and awk's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. scripts/lib/tools.sh
. scripts/lib/trial.sh
. tests/lib/instance.sh
WORK=$SCRATCH
testbed_up --bottleneck 50mbit
needs iperf3

reload_with() {
	configure && instance reload >/dev/null
}

# The namespaces themselves add some 50 us.
path_has_its_delay() {
	udp_stream "$OUT" 5004 --rate 8mbit --duration 1s
	json_holds "$OUT" '.p50_delay_s > 0.01 and .p50_delay_s < 0.0102'
}

# Between whole seconds of the trace, which starts with the instance.
trace_is_kept() {
	local first
	first=$(status_of '.uptime_s + 0.3 | ceil')
	udp_stream "$OUT" 5004 --rate 30mbit --duration 3.4s
	awk -F , -v first="$first" '$6 == "up" && $4 != "" { sent[int($4)] += 8 * $2 } END {
		for (s = first; s < first + 2; s++)
			if ((sent[s] / (s % 2 ? 5e6 : 20e6) - 1) ^ 2 > 0.03 ^ 2) { print "      second", s, "has", sent[s]; exit 1 }
	}' "$SCRATCH/packets"
}

# tcp_is_timed client|server: the sender. It is held to less than the line, so the round trip is the path's.
tcp_is_timed() {
	start_tcp_from "$1" tcp 2 --congestion cubic --fq-rate 8M
	sleep 1.7
	instance status --json >"$OUT"
	finish
	json_holds "$OUT" '.classes[0] | .outside_rtt_samples > 500 and
		((.inside_rtt_s + .outside_rtt_s) / $own | . > 0.9 and . < 1.1)' \
		--argjson own "$(jq '[.intervals[].streams[].rtt / 1e6] | sort | .[length / 2 | floor]' "$WORK/tcp.sent")"
}

# fall_is_followed CLASS: 80% of the line is 7.65 Mbit/s of payload. The full FIFO would add a second to ping.
fall_is_followed() {
	testbed bottleneck 50mbit
	start_tcp 7 --parallel 4 --congestion cubic
	sleep 1
	testbed bottleneck 10mbit
	sleep 3.5
	on client ping -n -i 0.05 -w 2 "$SERVER" >"$WORK/ping"
	instance status --json >"$OUT"
	finish
	json_holds "$OUT" 'all(.classes[] | select(.name == $class); .current_ceil_bps < 15e6) and
		any(.classes[]; .name == $class) and $tcp.goodput_bps > 7.65e6 and $ping.mean_s < 0.04' \
		--arg class "$1" --argjson tcp "$(tcp_result 4.5 7)" --argjson ping "$(ping_result "$WORK/ping")"
}

configure <<<$'[link up]\nrate = 40mbit\npath_delay = 10ms'
check "the instance starts" instance_start --packets "$SCRATCH/packets" || exit
await_path
check "the path has its delay" retry_if_paused 5 path_has_its_delay

reload_with <<<$'[link up]\nrate = 40mbit\npath_loss = 20%'
udp_stream "$OUT" 5004 --rate 30mbit --count 2000
check "and its loss" json_holds "$OUT" '.lost_packets > 330 and .lost_packets < 470'
check "which is counted apart from the shaper's" status_holds \
	'.links[0].path_lost_packets >= $lost and .classes[0].dropped_packets == 0' --argjson lost "$(jq .lost_packets "$OUT")"

printf '%s\n' '0 20mbit' '1 5mbit' >"$SCRATCH/trace"
reload_with <<<$'[link up]\nrate = 40mbit\nrate_trace = trace'
check "a full queue gets each second of a rate trace" retry_if_paused 20 trace_is_kept

reload_with <<<$'[link up]\nrate = 5mbit..60mbit\npath_delay = 20ms'
check "an upload's round trip is the sender's own" retry_if_paused 20 tcp_is_timed client
check "and so is a download's" retry_if_paused 20 tcp_is_timed server
check "the rate follows a FIFO that falls to a fifth" retry_if_paused 20 fall_is_followed default
reload_with <<<$'[link up]\nrate = 100mbit\npath_delay = 20ms\n[class sector]\nlink = up\nceil = 5mbit..60mbit
[class home]\nparent = sector\nflows = isolate'
check "and so does a parent's ceil" retry_if_paused 20 fall_is_followed home

received=$(status_of '[.links[].received_packets] | add')
check "the instance stops" instance_stop
check "with a row for every packet" between "$(($(wc -l <"$SCRATCH/packets") - 1))" "$received" $((received + 20))
check "in order of arrival" sort -c -s -n -t , -k 1,1 "$SCRATCH/packets"
