# shellcheck shell=bash
# What scripts/testbed can put between the shaper and the server. Uses its $STATE and its functions.

# The emulated path's own rate, far above what veth carries, and the packets that it may hold each way.
PATH_RATE=10gbit PATH_PACKETS=16384

# path_config RTT JITTER LOSS TRACE: half the round trip each way. The rest applies on the way to the server.
path_config() {
	local half
	half=$(awk -v time="$1" 'BEGIN { unit = time; sub(/^[0-9.]*/, "", unit); printf "%.9f%s", time / 2, unit }')
	printf '[ports]\ninside = shaper\noutside = server\nbuffer = %s\n' $PATH_PACKETS
	printf '[link down]\nrate = %s\npath_delay = %s\n' $PATH_RATE "$half"
	printf '[link up]\nrate = %s\npath_delay = %s\npath_jitter = %s\npath_loss = %s\n' $PATH_RATE "$half" "$2" "$3"
	[[ -z $4 ]] || echo 'rate_trace = path.trace'
	printf '[class %s]\nlink = %s\nflows = fifo\nlimit = %s\n' out up "$([[ $4 ]] && echo 1000 || echo 8000)p" back down 8000p
}

# configure_path RTT JITTER LOSS TRACE
configure_path() {
	local verdict
	need_program "$TAILBOUND"
	[[ -z $4 ]] || cp -- "$4" "$STATE/path.trace"
	path_config "$@" >"$STATE/path.ini"
	verdict=$("$TAILBOUND" check "$STATE/path.ini" 2>&1 >/dev/null) || refuse "$verdict"
}

# add_path HOST PORT MTU: a namespace behind that port, where a second Tailbound runs $STATE/path.ini.
add_path() {
	local pid
	add_host path
	add_cable "$1" "$2" path shaper "$3"
	add_cable path server server eth0 "$3"
	on path ip link set shaper up
	on server ip link set eth0 up
	launch path "$TAILBOUND" run "$STATE/path.ini" --socket "$STATE/path.socket"
	within 30 "$TAILBOUND" status --socket "$STATE/path.socket" || fail "no delay line: $(cat "$STATE/path.log")"
	# A line that waits for a CPU adds jitter of its own, so it runs in real time where that is allowed.
	pid=$("$TAILBOUND" status --socket "$STATE/path.socket" --json | sed -n 's/^  "dataplane_pid": \([0-9]*\),$/\1/p')
	favour_dataplane "$pid"
	chrt --all-tasks --fifo --pid 1 "$pid" 2>/dev/null || true
}

# bottleneck RATE: a FIFO of the kernel's each way. As in a modem, its size stays when its rate changes.
bottleneck() {
	local bps port
	bps=$(bits_a_second "${1-}") || refuse "bottleneck needs a rate, such as 10mbit"
	[[ -e /run/netns/$NAME-line ]] || fail "this testbed has no bottleneck; bring it up with --bottleneck $1"
	# 200 ms at the first rate.
	[[ -e $STATE/fifo_bytes ]] || echo $((bps / 40 > 30280 ? bps / 40 : 30280)) >"$STATE/fifo_bytes"
	for port in shaper beyond; do
		echo "qdisc replace dev $port root handle 1: tbf rate ${bps}bit limit $(<"$STATE/fifo_bytes")" \
			"burst $((bps / 8 / 1000 + 2 * ($(on line cat /sys/class/net/shaper/mtu) + 14)))"
	done | on line tc -batch -
}
