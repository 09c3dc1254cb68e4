#!/bin/bash
# The demo in a short form, to its end and interrupted.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs_root
needs iperf3 iproute2 iputils-ping jq

# As a terminal would start it: in a process group of its own, and open to SIGINT.
start_demo() {
	mkdir -p "$SCRATCH/tmp"
	TMPDIR=$SCRATCH/tmp setsid env --default-signal=INT scripts/demo --seconds "$1" >"$OUT" 2>"$ERR" &
	demo=$!
	at_exit scripts/testbed --name "demo-$demo" down
}

await_demo() {
	wait "$demo"
	STATUS=$?
}

# late_percent CLASS COLUMN: from the table, counting columns from its end.
late_percent() {
	awk -v class="$1" -v back="$2" '$1 == class { print $(NF - back) + 0 }' "$OUT"
}

left_nothing() {
	! compgen -G "/run/netns/demo-$demo-*" && [[ ! -e /run/tailbound-testbed/demo-$demo ]] && rmdir "$SCRATCH/tmp"
}

# Zombies do not count: where nobody reaps orphans, they stay.
have_ended() {
	local pid
	for pid in "$@"; do ! grep -qsE '^State:\s+[^ZX[:space:]]' "/proc/$pid/status" || return; done
}

start_demo 7
await_demo
check "the demo ends well" ended_with 0
check "it shows the controller at work" grep -qE '^ +6 s .* Mbit/s +(met|infeasible|overloaded) ' "$OUT"
check "and each objective beside its promise and its delays" \
	test "$(grep -cE '^(voice +10|video +20) ms for 99% +<?[0-9.]+%( +[0-9.]+% +[0-9.]+ ms){2}$' "$OUT")" = 2
check "under the FIFO most of the call is late" between "$(late_percent voice 2)" 50 100
check "and under Tailbound little of it" between "$(late_percent voice 5)" 0 30
check "nothing is left" left_nothing
((failed == 0)) || cat "$OUT"

start_demo 60
eventually 30 grep -qE '^ +[0-9]+ s ' "$OUT"
mapfile -t pids < <(for host in client shaper server; do ip netns pids "demo-$demo-$host"; done)
check "a second demo is under way" test "${#pids[@]}" -ge 8
kill -INT -- "-$demo"
sleep 0.05
kill -INT -- "-$demo" 2>/dev/null
await_demo
check "Ctrl-C ends it, also when pressed twice" ended_with 130
check "with all that it started" eventually 5 have_ended "${pids[@]}"
check "and nothing is left" left_nothing
