# shellcheck shell=bash
# `scripts/testbed console`. A browser cannot reach the shaper's namespace, so two relays carry its connections there
# from this host's loopback, by way of a Unix socket. Uses the testbed's $STATE and its functions.

instance_config() {
	local pid words
	pid=$("$TAILBOUND" status --json --socket "$STATE/socket" | jq -e .controller_pid) || return
	mapfile -d '' words <"/proc/$pid/cmdline"
	(cd "/proc/$pid/cwd" && realpath -- "${words[2]}")
}

# console_address CONFIG
console_address() {
	"$TAILBOUND" check --json "$1" 2>/dev/null | jq -er .console.listen
}

# A zombie has closed its sockets.
has_ended() {
	! grep -qsE '^State:\s+[^ZX[:space:]]' "/proc/$1/status"
}

stop_console() {
	local file pid
	for file in "$STATE"/relay-*.pid; do
		[[ -f $file ]] || continue
		pid=$(<"$file")
		# The number may be another process's by now.
		if grep -qsF "$STATE/console" "/proc/$pid/cmdline" && kill "$pid"; then
			within 2 has_ended "$pid" || true
		fi
		rm "$file"
	done
}

# start_relay NAME COMMAND...
start_relay() {
	: >"$STATE/relay-$1.log"
	setsid "${@:2}" </dev/null >>"$STATE/relay-$1.log" 2>&1 &
	echo $! >"$STATE/relay-$1.pid"
	within 5 grep -qE 'listening on| E ' "$STATE/relay-$1.log" && grep -q 'listening on' "$STATE/relay-$1.log"
}

# console [PORT]
console() {
	local port=${1-9734} config address
	[[ $# -le 1 && $port =~ ^[1-9][0-9]{0,4}$ && $port -le 65535 ]] || refuse "console takes only a port, such as 9734"
	need_packages jq socat || exit 1
	config=$(instance_config 2>/dev/null) || fail "Tailbound is not shaping here; start with scripts/testbed shape tailbound"
	if [[ $config == "$STATE"/* ]] && ! console_address "$config" >/dev/null; then
		printf '\n[console]\nlisten = 9734\n' >>"$config"
		"$TAILBOUND" reload --socket "$STATE/socket" >/dev/null
	fi
	address=$(console_address "$config") ||
		fail "$config has no console; add [console] with listen = 9734, and run scripts/testbed reload"
	stop_console
	if ! start_relay inner ip netns exec "$NAME-shaper" \
		socat -d -d "UNIX-LISTEN:$STATE/console,unlink-early,mode=600,fork" "TCP:$address" ||
		! start_relay outer socat -d -d "TCP4-LISTEN:$port,bind=127.0.0.1,reuseaddr,fork" "UNIX-CONNECT:$STATE/console"; then
		stop_console
		fail "cannot listen on port $port; name another: scripts/testbed console PORT"
	fi
	echo "http://127.0.0.1:$port/"
}
