#!/bin/bash
# iperf3 through a running instance, and the interfaces before and after.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
needs ethtool

interfaces() {
	on shaper ip -details link show
	on shaper ethtool -k inside
	on shaper ethtool -k outside
	on client ethtool -k eth0
}

# Rates count frames: 1400 bytes of payload and 42 of headers. The median of three seconds is judged, since a receiver that
# reads late moves bytes from one second into the next.
udp_arrives_at() {
	iperf "$SERVER" --udp --bitrate 40M --length 1400 --time 3 --window 2M
	rate_bps=$(jq '[.server_output_json.intervals[:3][].sum.bits_per_second] | sort | .[1] * 1442 / 1400 | round' "$OUT")
	rate_between "$rate_bps" "$1" "$2"
}

tcp_arrives_at() {
	iperf "$SERVER" --time 1 "${@:3}"
	rate_between "$(jq .end.sum_received.bits_per_second "$OUT")" "$1" "$2"
}

configure <<'END'
[link up]
rate = 100mbit
[link down]
rate = 50mbit
[class lab]
link = up
match = udp dport 5201
service = 20mbit
limit = 500p
END
interfaces >"$SCRATCH/before"
check "the instance starts" instance_start || exit
check "and its uptime starts with it" status_holds '.uptime_s > 0 and .uptime_s < '$((SECONDS + 1))

check "UDP at 40 Mbit/s through service = 20mbit arrives at 20 Mbit/s within 1%" retry_if_paused 10 udp_arrives_at 19.8e6 20.2e6
echo "      $rate_bps bit/s"
check "the half that was dropped is counted" status_holds 'class("lab") | .dropped_packets / .offered_packets | . > 0.4 and . < 0.6'
check "TCP crosses upward" retry_if_paused 20 tcp_arrives_at 80e6 100e6
check "TCP crosses downward, at that link's rate" retry_if_paused 20 tcp_arrives_at 40e6 50e6 --reverse

dataplane=$(status_of .dataplane_pid)
check "SIGINT ends it with status 0" instance_stop INT
check "and its data plane" has_ended "$dataplane"
check "the interfaces are as they were found" diff "$SCRATCH/before" <(interfaces)
check "no socket or lock is left" test ! -e "$SOCKET" -a ! -e "$SOCKET.dp" -a ! -e "$SOCKET.lock"

instance_start && kill -KILL "$(status_of .dataplane_pid)"
check "SIGTERM just after a crash of the data plane ends it too" instance_stop
check "and the interfaces are as they were found again" diff "$SCRATCH/before" <(interfaces)
