#!/bin/bash
# Three classes with different objectives, on a link that greedy TCP saturates.
# The video's bursts are well above an equal share of the link, so borrowing alone would not meet its objective.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/priority.sh
testbed_up
needs iperf3

LINK_BPS=50000000
WINDOW_S=${WINDOW_S:-8}
DURATION_S=$((MOST_TRIES * WINDOW_S + 30))

# Prints what happened between two snapshots, and succeeds if the link was full and every objective was met.
window_holds() {
	instance status --json >"$SCRATCH/before.json"
	sleep "$WINDOW_S"
	instance status --json >"$SCRATCH/after.json"
	jq --slurp --argjson link_bps $LINK_BPS '
		def growth(f): (.[1] | f) - (.[0] | f);
		{
			used: (8 * growth(.links[] | select(.name == "up").sent_bytes) / growth(.uptime_s) / $link_bps),
			classes: [map(.classes | map(select(.objective_delay_s))) | transpose[] | {
				name: .[1].name, state: .[1].state, reserved_bps: .[1].reserved_bps,
				objective: .[1].objective_violation, offered: growth(.offered_packets),
				failed: growth(.late_packets + .dropped_packets)
			}]
		}' "$SCRATCH/before.json" "$SCRATCH/after.json" >"$OUT"
	jq -r '"      link used: \(.used)", (.classes[] |
		"      \(.name): \(.state) at \(.reserved_bps) bit/s, \(.failed) of \(.offered) late or lost")' "$OUT"
	json_holds "$OUT" '.used >= 0.95 and (.classes | length == 3 and
		all(.state == "met" and .offered > 1000 and .failed <= .objective * .offered))' >/dev/null
}

configure <<END
[link up]
rate = ${LINK_BPS}bit
[class voice]
link = up
match = udp dport 5001
delay = 10ms
violation = 0.1%
[class game]
link = up
match = udp dport 5002
delay = 20ms
violation = 1%
[class video]
link = up
match = udp dport 5003
delay = 40ms
violation = 2%
END
check "the instance starts" instance_start || exit
eventually 5 pings
on server timeout $DURATION_S iperf3 --server --one-off >/dev/null 2>&1 &
eventually 10 iperf_listens
on client timeout $DURATION_S iperf3 --client "$SERVER" --congestion cubic --parallel 4 --time $DURATION_S >/dev/null 2>&1 &
udp_start "$SCRATCH/voice" 5001 --rate 500kbit --size 200 --duration ${DURATION_S}s
udp_start "$SCRATCH/game" 5002 --rate 2mbit --size 500 --pattern poisson --duration ${DURATION_S}s
udp_start "$SCRATCH/video" 5003 --rate 16mbit --pattern bursty --on 200ms --off 200ms --duration ${DURATION_S}s
give_priority
check "the classes finish learning" eventually 20 status_holds 'all(.classes[]; .state != "learning")'
check "every objective is met, and the link is at least 95% used" retry_if_paused 5 window_holds
check "the reservations fit the link" status_holds "[.classes[] | select(.link == \"up\").reserved_bps] | add <= $LINK_BPS"
check "the wait for a turn comes off the budget" status_holds 'class("voice").turn_wait_s | . > 0 and . < 0.005'
check "it stops" instance_stop
