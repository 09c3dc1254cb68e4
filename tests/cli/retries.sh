#!/bin/bash
# The live tests' rule for measuring again. Stopping the witness with a signal stands for a pause of the host.
# shellcheck disable=SC2154 # retry_if_paused sets $witness
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/pauses.sh

# It has a thread for each CPU, and all of them sleep.
witness_watches() {
	(($(cat /proc/"$witness"/task/*/status | grep -c '^State:.S') > $(nproc)))
}

# measure PAUSE_S RATE...: each call takes the next rate, and wants it between 9 and 11.
measure() {
	local rates=("${@:2}")
	eventually 5 witness_watches
	kill -STOP "$witness" && sleep "$1" && kill -CONT "$witness"
	rate_between "${rates[calls++]}" 9 11
}

# takes TRIES STATUS ARGUMENT OF retry_if_paused...
takes() {
	calls=0
	call retry_if_paused "${@:3}"
	ended_with "$2" && ((calls == $1)) && grep -q "^tries retries: $1 " "$OUT"
}

check "a measurement that passes is taken once" takes 1 0 10 measure 0.03 10
check "a low rate is measured again after a pause" takes 2 0 10 measure 0.03 5 10
check "but not without one" takes 1 1 60000 measure 0 5 10
check "a high rate never is" takes 1 "$TOO_HIGH" 10 measure 0.03 12 10
check "and the tries end" takes "$MOST_TRIES" 1 10 measure 0.03 5 5 5 5 5 10

background_is() {
	grep -q "^State:.$1" /proc/"$BACKGROUND_GROUP"/status
}

setsid sleep 60 &
BACKGROUND_GROUP=$!
at_exit kill $BACKGROUND_GROUP
eventually 5 kill -0 -- -$BACKGROUND_GROUP
call retry_if_paused 60000 eventually 1 background_is T
check "work in the background stands still during a measurement" ended_with 0
check "and goes on after it" eventually 1 background_is S
