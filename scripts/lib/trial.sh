# shellcheck shell=bash
# A testbed of the script's own, and measured traffic across it. Results are JSON files in the folder $WORK.

CLIENT=198.18.0.1 SERVER=198.18.0.2
TESTBED=$(basename "$0")-$$
WORK='' jobs=()

testbed() {
	"$ROOT/scripts/testbed" --name "$TESTBED" "$@"
}

# on client|shaper|server COMMAND...
on() {
	ip netns exec "$TESTBED-$1" "${@:2}"
}

# Taking the testbed down ends all that runs in it. A second Ctrl-C must not cut that short.
clean_up() {
	trap '' INT TERM HUP PIPE
	kill "${jobs[@]%%:*}" 2>/dev/null || true
	testbed down
	wait
	rm -rf "$WORK"
}

# prepare PACKAGE...: installs and builds what is missing, and sees to it that the script leaves nothing behind.
prepare() {
	need_root
	need_packages iproute2 iputils-ping jq "$@" || exit 1
	build_programs
	WORK=$(mktemp -d)
	trap clean_up EXIT
	trap 'exit 130' INT
	trap 'exit 143' TERM HUP PIPE
}

# start NAME HOST COMMAND...: in the background, with its output in $WORK/NAME.
start() {
	ip netns exec "$TESTBED-$2" setsid "${FAVOURED[@]}" "${@:3}" </dev/null >"$WORK/$1" 2>"$WORK/$1.log" &
	jobs+=("$!:$1")
}

# Waits for all that was started.
finish() {
	local job
	for job in "${jobs[@]}"; do
		wait "${job%%:*}" || fail "${job#*:} failed: $(cat "$WORK/${job#*:}.log"; tail -n 4 "$WORK/${job#*:}")"
	done
	jobs=()
}

# has_listener -t|-u PORT [HOST]
has_listener() {
	[[ $(on "${3-server}" ss -Hln "$1" "sport = $2") ]]
}

# Also leaves each end knowing the other's Ethernet address.
await_path() {
	within 10 on client ping -n -c 1 -W 2 "$SERVER" || fail "nothing crosses the shaper"
}

# start_udp NAME PORT SECONDS "OPTIONS OF traffic receive" [OPTION OF "traffic send"...]
start_udp() {
	# shellcheck disable=SC2086 # a list of words
	start "$1" server "$TRAFFIC" receive --port "$2" --idle 2s --duration $(($3 + 10)) $4
	within 5 has_listener -u "$2" || fail "the UDP receiver did not start: $(cat "$WORK/$1.log")"
	start "$1.sent" client "$TRAFFIC" send --to "$SERVER" --port "$2" --duration "$3" "${@:5}"
}

# start_tcp_from client|server NAME SECONDS [OPTION OF iperf3...]
start_tcp_from() {
	local receiver=server address=$SERVER
	[[ $1 == client ]] || receiver=client address=$CLIENT
	start "$2" $receiver timeout $(($3 + 30)) iperf3 --server --one-off --json --interval 0.1
	within 5 has_listener -t 5201 $receiver || fail "iperf3 did not start: $(cat "$WORK/$2.log" "$WORK/$2")"
	start "$2.sent" "$1" timeout $(($3 + 30)) iperf3 --client "$address" --json --interval 0.1 --time "$3" "${@:4}"
}

# start_tcp SECONDS [OPTION OF iperf3...]
start_tcp() {
	start_tcp_from client tcp "$@"
}

# tcp_result FROM_S TO_S [NAME]: over that part of the run. Goodput is what the server read; the round trip is the mean of
# the sender's smoothed estimates, ten a second for each flow.
tcp_result() {
	jq -n --argjson from "$1" --argjson to "$2" --slurpfile got "$WORK/${3-tcp}" --slurpfile sent "$WORK/${3-tcp}.sent" '
		def steady: .[0] | if .error then "iperf3: \(.error)\n" | halt_error(1) else . end |
			[.intervals[] | select(.sum.start >= $from - 0.01 and .sum.end <= $to + 0.01)];
		($got | steady) as $read | ($sent | steady) as $written |
		([$read[].streams | map(.bytes)] | transpose | map(add)) as $flows |
		([$written[].sum.retransmits] | add) as $resent |
		{
			goodput_bps: (8 * ($flows | add) / ([$read[].sum.seconds] | add)),
			rtt_s: ([$written[].streams[].rtt] | add / length / 1e6),
			resent: ($resent / ($resent + ($flows | add) / $sent[0].start.tcp_mss_default)),
			jain: ($flows | pow(add; 2) / length / (map(. * .) | add))
		}'
}

# ping_result FILE: from the output of ping.
ping_result() {
	jq -Rs '[scan("time=([0-9.]+)")[0] | tonumber / 1000] as $times |
		(capture("(?<sent>[0-9]+) packets transmitted").sent | tonumber) as $sent | $times | sort |
		{
			mean_s: (if length > 0 then add / length else null end),
			p95_s: .[(length * 0.95 | ceil) - 1],
			p99_s: .[(length * 0.99 | ceil) - 1],
			lost: ([1 - length / $sent, 0] | max)
		}' "$1"
}
