# shellcheck shell=bash
# The only way in which a live test may take a measurement again. instance.sh includes it.
#
#   fills_link() { iperf "$SERVER" --time 1 && rate_between "$(jq .end.sum_received.bits_per_second "$OUT")" 90e6 100e6; }
#   check "TCP fills the link" retry_if_paused 20 fills_link
#
# A virtual machine's host may stop a CPU for many milliseconds. That lowers rates and makes packets late, whatever the
# shaper does. `eventually` is for waiting until a state is reached, never for repeating a measurement.

MOST_TRIES=5
TOO_HIGH=3 # the status of a failure that no pause explains

# rate_between VALUE LOW HIGH: as `between`, but a value above HIGH fails with $TOO_HIGH, which is never tried again.
rate_between() {
	between "$@" && return
	! between "$1" "$3" 1e300 >/dev/null || return $TOO_HIGH
	return 1
}

# signal_background SIGNAL: to the process group that .ci/run keeps busy beside the tests, if there is one.
signal_background() {
	[[ -z ${BACKGROUND_GROUP-} ]] || kill "-$1" -- "-$BACKGROUND_GROUP" 2>/dev/null
}

# retry_if_paused MILLISECONDS COMMAND...: runs the command in this shell. If it fails, and some CPU was stopped for at
# least that long meanwhile, it runs it again. Name the shortest pause that could make the command fail.
retry_if_paused() {
	local least_ms=$1 try status witness_input witness paused_ms
	shift
	signal_background STOP
	for ((try = 1; ; try++)); do
		exec {witness_input}> >(exec "$BUILD/tools/pauses" >"$SCRATCH/paused_ms")
		witness=$!
		"$@"
		status=$?
		echo >&"$witness_input"
		exec {witness_input}>&-
		wait $witness
		paused_ms=$(<"$SCRATCH/paused_ms")
		((status != 0 && status != TOO_HIGH && paused_ms >= least_ms && try < MOST_TRIES)) || break
		echo "      the host paused for $paused_ms ms, so this is tried again"
	done
	signal_background CONT
	echo "tries $(basename "$0" .sh): $try for \"$*\"; the longest pause in the last was $paused_ms ms"
	return $status
}
