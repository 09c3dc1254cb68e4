#!/bin/bash
# A class with an objective, whose traffic steps from 5 to 20 Mbit/s.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/priority.sh
testbed_up

# phase MBIT/S SECONDS: at its end the class reserves between one and two times what it is offered.
phase() {
	udp_start "$OUT" 5004 --rate "$1mbit" --duration "$(($2 + 10))s" || return
	give_priority
	sleep "$2"
	status_holds "class(\"video\") | .state == \"met\" and .reserved_bps >= $1e6 and .reserved_bps <= 2 * $1e6"
	local status=$?
	echo "      $(status_of '.classes[] | select(.name == "video").reserved_bps') bit/s for $1 Mbit/s"
	udp_finish
	return $status
}

# A pause of the host makes a true burst, which the controller rightly remembers. So each try has a new instance.
follows_step() {
	[[ -z $INSTANCE_PID ]] || instance_stop
	instance_start && eventually 5 pings || exit 1
	status_holds 'class("video") | .state == "learning" and .reserved_bps == 100e6' && phase 5 15 && phase 20 5 &&
		status_holds 'class("video") | .offered_packets > 20000 and .late_packets + .dropped_packets <= 0.01 * .offered_packets'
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
check "the reservation starts at the ceil and follows the step, with at most 1% late or lost" retry_if_paused 20 follows_step
echo "      $(status_of '.classes[] | select(.name == "video") | "\(.late_packets + .dropped_packets) of \(.offered_packets)"')"
check "the promised tail stands beside the measured one" status_holds \
	'class("video") | .promised_violation <= 0.01 and .measured_violation >= 0 and .bound_bps > 0 and .reason != ""'
check "the log tells of the decisions" grep -q 'video.*: met, reserves' "$LOG"
check "it stops" instance_stop
