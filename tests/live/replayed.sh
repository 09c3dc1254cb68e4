#!/bin/bash
# Bursty traffic through a live instance, and its capture through `replay`. DURATION is in seconds.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
needs_root
needs tcpdump

DURATION=${DURATION:-6}

# The queues are long beside the pauses of a busy machine.
testbed_up
configure <<'END'
[link up]
rate = 20mbit

[class hand]
link = up
match = udp dport 5004
service = 800kbit..1200kbit
limit = 60p

[class tuned]
link = up
match = udp dport 5006
ceil = 4mbit
delay = 200ms
violation = 5%
END
instance_start && eventually 5 pings || exit 1
ip netns exec "$TESTBED-client" timeout $((DURATION + 60)) tcpdump -i eth0 -Z root -s 64 -B 16384 --immediate-mode \
	-w "$SCRATCH/sent.pcap" udp 2>"$ERR" &
capture=$!
at_exit eval "kill $capture 2>/dev/null"
eventually 20 grep -q listening "$ERR" || exit 1
udp_start "$SCRATCH/hand" 5004 --pattern bursty --rate 1300kbit --on 100ms --off 100ms --size 500 --duration "${DURATION}s"
udp_stream "$SCRATCH/tuned" 5006 --pattern bursty --rate 1mbit --on 40ms --off 60ms --size 500 --duration "${DURATION}s" --seed 2
instance status --json >"$SCRATCH/live.json"
kill -INT $capture && wait $capture
instance_stop || exit 1
"$TAILBOUND" replay "$SCRATCH/sent.pcap" "$CONFIG" --json >"$SCRATCH/replayed.json"

# agree CLASS FIGURE SHARE: the live figure is above 0, and the replayed one within that share of it.
agree() {
	jq -s --arg name "$1" "map(.classes[] | select(.name == \$name) | .$2)" "$SCRATCH"/{live,replayed}.json >"$OUT"
	check "$1: $2, live and replayed: $(jq -c . "$OUT")" json_holds "$OUT" ".[0] > 0 and (.[1] / .[0] - 1 | fabs) <= $3"
}

agree hand offered_packets 0
agree hand dropped_packets 0.25
agree hand mean_delay_s 0.2
agree hand p99_delay_s 0.5
agree tuned offered_packets 0
agree tuned sent_packets 0.1
# The reservation itself jumps with each surge, so two snapshots of it say little.
agree tuned history_bps 0.3
