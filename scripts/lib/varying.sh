# shellcheck shell=bash
# The modes of scripts/compare in which the bottleneck lies beyond the shaper. Uses its options and its functions.
# shellcheck disable=SC2016,SC2154 # jq's variables, and the options

# shape_link LINK LINE...: Tailbound with only that link shaped.
shape_link() {
	printf '%s\n' '[ports]' 'inside = inside' 'outside = outside' "[link $1]" "${@:2}" >"$WORK/shaper.ini"
	testbed shape tailbound "$WORK/shaper.ini"
}

# shape_uplink RATE|none
shape_uplink() {
	if [[ $1 == none ]]; then testbed bridge; else shape_link up "rate = $1"; fi
	await_path
}

# ping_into NAME SECONDS
ping_into() {
	on client setsid -w "${FAVOURED[@]}" ping -n -c $((20 * $2)) -i 0.05 -W 2 "$SERVER" >"$WORK/$1" || true
}

# ping_for NAME SECONDS: the same in the background, and for no longer.
ping_for() {
	start "$1" client sh -c 'ping -n -i 0.05 -w "$1" "$2" || true' - "$2" "$SERVER"
}

# record_varying LABEL SHAPER CAPACITY_BPS PING TCP_RESULT: of each 1,514 bytes on the line, 1,448 are payload.
record_varying() {
	record "$1" "$2" '$tcp + { use: ($tcp.goodput_bps * 1514 / 1448 / $capacity), ping_s: $ping.mean_s,
		ping_p95_s: $ping.p95_s, ping_p99_s: $ping.p99_s }' \
		--argjson capacity "$3" --argjson ping "$(ping_result "$WORK/$4")" --argjson tcp "$5"
}

# The fall comes after 5 s and the rise after 17 s. Each is measured for 8 s, from 4 s and 8 s after it.
measure_fade() {
	testbed bottleneck 50mbit
	shape_uplink "$1"
	start_tcp 33 --parallel "$flows" --congestion "$congestion"
	sleep 5 && testbed bottleneck 10mbit
	sleep 4 && ping_for low 8
	sleep 8 && testbed bottleneck 50mbit
	sleep 8 && ping_for high 7
	finish
	record_varying "fallen to 10mbit" "$1" 10e6 low "$(tcp_result 9 17)"
	record_varying "back at 50mbit" "$1" 50e6 high "$(tcp_result 25 33)"
}

run_fade() {
	local shaper
	open_tcp_path --bottleneck 50mbit
	for shaper in 5mbit..60mbit 48mbit; do
		echo "fade: rate = $shaper" >&2
		measure_fade $shaper
	done
}

# measure_ingress SHAPER
measure_ingress() {
	echo "ingress: $1" >&2
	await_path
	start_tcp_from server tcp $((settle + seconds)) --parallel 32 --congestion "$congestion"
	sleep "$settle"
	ping_into ping "$seconds"
	finish
	record_varying "32 downloads, 10mbit" "$1" 10e6 ping "$(tcp_result "$settle" $((settle + seconds)))"
}

run_ingress() {
	open_tcp_path --bottleneck 10mbit
	testbed bridge && measure_ingress none
	shape_link down 'rate = 9mbit' && measure_ingress "tailbound 9mbit"
	shape_link down 'rate = 9mbit' 'ingress = on' && measure_ingress "tailbound 9mbit, ingress"
	testbed shape cake 9mbit ingress && measure_ingress "cake 9mbit, ingress"
}

# The trace starts with the testbed, so each shaper gets a new one.
run_trace() {
	local mean_bps shaper
	[[ $trace ]] || refuse "trace needs --trace FILE"
	open_tcp_path --trace "$trace"
	mean_bps=$("$TAILBOUND" check "/run/tailbound-testbed/$TESTBED/path.ini" --json | jq '.links[0].rate_trace.mean_bps | round')
	for shaper in $((mean_bps / 10000))kbit..$((mean_bps / 500))kbit none $((mean_bps / 2000))kbit \
		$((mean_bps * 3 / 4000))kbit $((mean_bps / 1000))kbit; do
		echo "trace: rate = $shaper" >&2
		testbed down
		make_tcp_path --trace "$trace"
		shape_uplink "$shaper"
		start_tcp "$seconds" --parallel "$flows" --congestion "$congestion"
		ping_for ping "$seconds"
		finish
		record_varying "$(basename "$trace")" "$shaper" "$mean_bps" ping "$(tcp_result 0 "$seconds")"
	done
}
