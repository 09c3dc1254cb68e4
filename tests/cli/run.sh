#!/bin/bash
# run, status and reload on DPDK's null devices, which need no root.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
needs socat

# with_ports [LINE OF [ports]...]: an endless flood arrives on the inside port.
with_ports() {
	{
		printf '%s\n' '[ports]' 'inside = net_null0' 'outside = net_null1,no-rx=1' "$@"
		cat
	} >"$CONFIG"
}

TUNED=$'[link up]\nrate = 10mbit\n[class all]\nlink = up\nrate = 1mbit\nceil = 4mbit\ndelay = 20ms'

run_once() {
	call timeout 20 "$TAILBOUND" run "$CONFIG" --socket "${1:-$SOCKET}"
}

call instance status
check "status without an instance says so" ended_with 1 'no instance is running'
call instance reload
check "and so does reload" ended_with 1 'no instance is running'
with_ports <<<$'[link up]\nrate = 10'
run_once
check "a bad configuration is refused with its line" ended_with 2 'main.ini:5: '
echo "$TUNED" >"$CONFIG"
run_once
check "and one without ports" ended_with 2 'add a \[ports\] section'
with_ports 'user = no-such-user' <<<"$TUNED"
run_once
check "and an unknown user" ended_with 1 'no user "no-such-user"'
printf '[ports]\ninside = tbnone0\noutside = tbnone1\n%s\n' "$TUNED" >"$CONFIG"
run_once
check "a missing interface is named" ended_with 1 tbnone0
check "in one sentence" test "$(wc -l <"$ERR")" = 1
check "and nothing is left behind" test -z "$(find "$SCRATCH" -name 'main.sock*')"
with_ports <<<"$TUNED"
run_once "$CONFIG"
check "a file is never taken for a stale socket" ended_with 1 'not a socket'

socat -u "UNIX-RECV:$SCRATCH/notify" "CREATE:$SCRATCH/notices" &
at_exit kill $!
eventually 5 test -S "$SCRATCH/notify"
NOTIFY_SOCKET=$SCRATCH/notify WATCHDOG_USEC=400000 check "the instance starts" instance_start || exit
check "the service manager hears that it is ready, and lives" eventually 5 grep -q 'READY=1WATCHDOG=1WATCHDOG=1' "$SCRATCH/notices"
check "status has every fixed field" status_holds '
	def has_all(names): . as $row | all(names; . as $name | $row | has($name));
	has_all("uptime_s", "controller_pid", "dataplane_pid") and
	all(.links[]; has_all("name", "sent_packets", "sent_bytes")) and
	[.ports[] | .name, .probe_packets] == ["net_null0", null, "net_null1,no-rx=1", null] and
	(class("all") | has_all("link", "state", "reserved_bps", "offered_packets", "sent_packets", "dropped_packets",
		"marked_packets", "late_packets", "mean_delay_s", "p99_delay_s"))'
check "the controller finds that the flood is too much" eventually 20 status_holds \
	'class("all").state | IN("overloaded", "infeasible")'
check "the tables show it" grep -qE '^all +up +(overloaded|infeasible)' <(instance status)
run_once
check "a second run on the same socket is refused" ended_with 1 "already running there, as pid $INSTANCE_PID"

with_ports <<<"${TUNED/10mbit/12mbit}"
call instance reload --json
check "a reload keeps what the controller has learned" status_holds '.links[0].rate_bps == 12e6 and class("all").state != "learning"'
check "and tells its result" json_holds "$OUT" '. == {classes: 1, warnings: []}'
with_ports 'buffer = 999p' <<<"$TUNED"
call instance reload
check "a reload cannot change the ports" ended_with 2 'cannot change buffer'
rm "$CONFIG"
call instance reload
check "a file that has gone changes nothing" ended_with 2 'old configuration still runs'

dataplane=$(status_of .dataplane_pid)
instance_kill
with_ports 'buffer = 999p' <<<"$TUNED"
check "a run with other ports starts, here only to observe" instance_start --observe
check "it has replaced the data plane that it could not adopt" has_ended "$dataplane"
reserved_bps=$(status_of '.classes[0].reserved_bps')
check "observing, it decides and changes nothing" eventually 20 status_holds \
	".observe and (class(\"all\") | .state != \"learning\" and .decided_bps > 0 and .reserved_bps == $reserved_bps)"
check "and logs what it would set" grep -q 'would reserve' "$LOG"

dataplane=$(status_of .dataplane_pid)
instance_kill
kill "$dataplane"
check "SIGTERM ends a data plane that has no controller" eventually 10 has_ended "$dataplane"
