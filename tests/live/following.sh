#!/bin/bash
# A class with an objective, whose traffic steps from 5 to 20 Mbit/s.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/priority.sh
testbed_up

# A pause of the host makes a true burst, which the controller rightly reserves for. So a phase may run on until
# that is forgotten; on a quiet machine none does.
GRACE_S=40

reserves_for() {
	status_holds "class(\"video\") | .state == \"met\" and .reserved_bps >= $1 and .reserved_bps <= 2 * $1"
}

# phase MBIT/S SECONDS
phase() {
	local began=$SECONDS
	udp_start "$OUT" 5004 --rate "$1mbit" --duration "$(($2 + GRACE_S + 10))s" || return
	give_priority
	sleep "$2"
	check "the reservation for $1 Mbit/s ends between 1 and 2 times that" eventually $GRACE_S reserves_for "$1e6"
	echo "      $(status_of '.classes[] | select(.name == "video").reserved_bps') bit/s after $((SECONDS - began)) s"
	udp_finish
}

configure <<'END'
[link up]
rate = 200mbit
[class video]
link = up
match = udp dport 5004
ceil = 100mbit
delay = 20ms
violation = 1%
END
check "the instance starts" instance_start || exit
eventually 5 pings
check "the class starts at its ceil" status_holds 'class("video") | .state == "learning" and .reserved_bps == 100e6'
phase 5 15
phase 20 5
check "at most 1% of the packets are late or lost" status_holds \
	'class("video") | .offered_packets > 20000 and .late_packets + .dropped_packets <= 0.01 * .offered_packets'
echo "      $(status_of '.classes[] | select(.name == "video") | "\(.late_packets + .dropped_packets) of \(.offered_packets)"')"
check "the promised tail stands beside the measured one" status_holds \
	'class("video") | .promised_violation <= 0.01 and .measured_violation >= 0 and .bound_bps > 0 and .reason != ""'
check "the log tells of the decisions" grep -q 'video.*: met, reserves' "$LOG"
check "it stops" instance_stop
