#!/bin/bash
# scripts/testbed and scripts/compare, as their manual uses them.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs_root
needs iproute2 iputils-ping jq curl socat

testbed() {
	scripts/testbed --name "user$$" "$@"
}

least_ping_ms() {
	testbed exec client ping -nq -c 10 -i 0.03 -W 2 "$1" | awk -F '[ /]' '/^rtt/ { print $7 }'
}

console_answers() {
	curl -sf --noproxy '*' --max-time 5 "$1api/overview" | jq -e '.up.status.rate_bps == 50e6' >/dev/null
}

nothing_crosses() {
	! testbed exec client ping -nq -c 1 -W 0.2 198.18.0.2 >/dev/null
}

call testbed bridge
check "a testbed that is not up is named" ended_with 1 'no testbed "user[0-9]+" is up'
at_exit testbed down
call testbed up --rtt 20ms
check "it comes up" ended_with 0 || exit
call testbed up
check "but not twice" ended_with 1 'is up already'
testbed bridge
check "the path has its round trip" between "$(least_ping_ms 198.18.0.2)" 20 23
call testbed shape tailbound 50mbit
check "Tailbound takes the bridge's place" ended_with 0
check "and IPv6 crosses it" between "$(least_ping_ms 2001:2::2)" 20 23
call testbed shape tailbound 50
check "a rate without a unit is refused" ended_with 2 'write a rate as 50mbit'
call testbed status --json
check "and leaves the shaper running" json_holds "$OUT" '.links[0] | .rate_bps == 50e6 and .sent_packets >= 5'
port=$((31000 + $$ % 1000))
testbed console $port >/dev/null
call testbed console $port
check "console prints an address, also when called again" ended_with 0
check "at which this host reaches the instance" eventually 10 console_answers "$(<"$OUT")"
testbed clear
check "with nothing between the ports, nothing crosses" nothing_crosses
testbed down
check "down leaves no namespace" test -z "$(compgen -G "/run/netns/user$$-*")"
check "and no relay" test -z "$(ss -Hltn "sport = $port")"

# A FIFO of 1,000 frames would add 600 ms to ping at this rate.
call scripts/compare tcp --rate 20mbit --seconds 2 --shapers cake
check "compare runs CAKE, on any kernel" ended_with 0
IFS='| ' read -r _ _ _ _ shaper goodput_mbit _ ping_ms _ < <(tail -n 1 "$OUT")
check "its table has a row for it" test "$shaper" = cake
check "with the rate held" between "$goodput_mbit" 5 20.5
check "and ping near the path's round trip" between "$ping_ms" 20 60
