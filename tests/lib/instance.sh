# shellcheck shell=bash
# A running instance, for the scripts in tests/live and tests/cli. It comes after the harness:
#
#   . "$(dirname "$0")/../lib/harness.sh"
#   . tests/lib/instance.sh
#   testbed_up
#   configure <<<$'[link up]\nrate = 20mbit'
#   check "it starts" instance_start || exit
#   check "UDP crosses" udp_stream "$OUT" 5004 --rate 1mbit --duration 1s
#   check "and is counted" status_holds '.links[0].sent_packets > 100'
#   check "it stops" instance_stop
#
# Without testbed_up the instance runs where the script does, which suits DPDK devices and needs no root.
# Whatever these functions start is ended when the script ends.

needs jq
. tests/lib/pauses.sh

TRAFFIC=$BUILD/tools/traffic
# shellcheck disable=SC2034 # read by the scripts that source this file
CLIENT=198.18.0.1 SERVER=198.18.0.2
TESTBED='' INSTANCE_PID=''
in_shaper=() senders=() receivers=()

# instance_use NAME: the functions below then speak of another instance, with files of its own.
instance_use() {
	CONFIG=$SCRATCH/$1.ini SOCKET=$SCRATCH/$1.sock LOG=$SCRATCH/$1.log
}
instance_use main

# testbed_up [OPTION OF "testbed up"...]: makes namespaces of this script's own. A second call makes a second set.
testbed_up() {
	needs_root
	needs iproute2 iputils-ping
	TESTBED=t$$-$((++testbeds))
	in_shaper=(ip netns exec "$TESTBED-shaper")
	at_exit scripts/testbed --name "$TESTBED" down
	scripts/testbed --name "$TESTBED" up "$@" >/dev/null || exit 1
}
testbeds=0

# on client|shaper|server COMMAND...
on() {
	ip netns exec "$TESTBED-$1" "${@:2}"
}

# configure [LINE OF [ports]...]: writes $CONFIG from the testbed's two ports and standard input.
configure() {
	{
		printf '%s\n' '[ports]' 'inside = inside' 'outside = outside' "$@"
		cat
	} >"$CONFIG.new"
	mv "$CONFIG.new" "$CONFIG"
}

# instance COMMAND [OPTION...]: status, reload or top, on this instance's socket.
instance() {
	"$TAILBOUND" "$1" --socket "$SOCKET" "${@:2}"
}

# status_of FILTER [JQ OPTION...]: prints a part of the status.
status_of() {
	instance status --json | jq -r "${@:2}" "$1"
}

# status_holds FILTER [JQ OPTION...]: the filter yields true. In it, class("NAME") is that class.
status_holds() {
	# shellcheck disable=SC2016 # jq's variable
	instance status --json >"$SOCKET.json" &&
		json_holds "$SOCKET.json" 'def class($name): first(.classes[] | select(.name == $name)); '"$1" "${@:2}"
}

# A process that has ended may stay a zombie where nobody reaps orphans.
has_ended() {
	! grep -qsE '^State:\s+[^ZX[:space:]]' /proc/"$1"/task/*/status
}

# Ends the controller and the data plane that belong to a socket, whatever state they are in.
end_processes_of() {
	local file
	local -a words
	for file in /proc/[0-9]*/cmdline; do
		mapfile -d '' words 2>/dev/null <"$file" || continue
		[[ ${words[0]-} == *tailbound* && " ${words[*]} " == *" --socket $1"[\ .]* ]] || continue
		kill -KILL "${file//[^0-9]/}" 2>/dev/null
	done
	return 0
}

is_ready_or_gone() {
	has_ended "$INSTANCE_PID" || [[ $(status_of .controller_pid) == "$INSTANCE_PID" ]]
}

# instance_start [OPTION OF "run"...]: runs $CONFIG, logging to $LOG, and waits until it shapes. Sets $INSTANCE_PID.
instance_start() {
	at_exit end_processes_of "$SOCKET"
	"${in_shaper[@]}" "$TAILBOUND" run "$CONFIG" --socket "$SOCKET" "$@" </dev/null >>"$LOG" 2>&1 &
	INSTANCE_PID=$!
	eventually 30 is_ready_or_gone && ! has_ended "$INSTANCE_PID" && return
	tail -n 20 "$LOG" | sed 's/^/      /'
	return 1
}

# instance_stop [SIGNAL]: succeeds if the latest instance then ends with status 0.
instance_stop() {
	kill "-${1:-TERM}" "$INSTANCE_PID" && eventually 20 has_ended "$INSTANCE_PID" && wait "$INSTANCE_PID" && return
	tail -n 20 "$LOG" | sed 's/^/      /'
	return 1
}

# Kills the controller alone.
instance_kill() {
	kill -KILL "$INSTANCE_PID"
	wait "$INSTANCE_PID" 2>/dev/null
	return 0
}

# The client reaches the server, and each knows the other's address from then on.
pings() {
	on client ping -q -n -c 1 -W 0.2 "$SERVER" >/dev/null
}

# Prints the first free port from that one on. They lie below those that the kernel hands out.
free_port() {
	local port=$1
	while [[ $(ss -Hatn "sport = $port") ]]; do port=$((port + 1)); done
	echo "$port"
}

is_listening() {
	[[ $(on server ss -Hlun "sport = $1") ]]
}

# udp_start FILE PORT [OPTION OF "traffic send"...]: starts numbered UDP from the client to the server.
# In the end the receiver's JSON is in FILE, and the sender's in FILE.sent.
udp_start() {
	ip netns exec "$TESTBED-server" "$TRAFFIC" receive --port "$2" --idle 3600s --duration 3600s >"$1" &
	receivers+=($!)
	eventually 10 is_listening "$2" || return
	ip netns exec "$TESTBED-client" "$TRAFFIC" send --to "$SERVER" --port "$2" "${@:3}" >"$1.sent" &
	senders+=($!)
}

# Stops the senders, lets the queues drain, and collects the results.
udp_finish() {
	kill "${senders[@]}" 2>/dev/null
	wait "${senders[@]}"
	eventually 30 status_holds 'all(.links[]; .queued_packets == 0)'
	sleep 0.1
	kill "${receivers[@]}" 2>/dev/null
	wait "${receivers[@]}"
	local status=$?
	senders=() receivers=()
	return $status
}

# udp_stream FILE PORT [OPTION OF "traffic send"...]: one such stream, to its end.
udp_stream() {
	udp_start "$@" && wait "${senders[-1]}" && udp_finish
}

iperf_listens() {
	[[ $(on server ss -Hltn 'sport = 5201') ]]
}

# iperf ADDRESS [OPTION OF iperf3...]: one test from the client. Its JSON, with the server's, is then in $OUT.
iperf() {
	needs iperf3
	ip netns exec "$TESTBED-server" timeout 60 iperf3 --server --one-off --json >/dev/null &
	local server=$!
	eventually 10 iperf_listens &&
		on client timeout 60 iperf3 --connect-timeout 5000 --json --get-server-output --client "$@" >"$OUT"
	eventually 2 has_ended $server || kill $server
	wait $server
	return 0
}

# worker_files PID NAME: the path of that file in /proc for each worker of a data plane.
worker_files() {
	grep -lx tb-worker /proc/"$1"/task/*/comm | sed "s/comm\$/$2/"
}

# busiest_worker_share PID SECONDS: the share of a core that it takes over that time.
busiest_worker_share() {
	local -a files
	mapfile -t files < <(worker_files "$1" schedstat)
	paste <(cut -d ' ' -f 1 "${files[@]}") <(sleep "$2" && cut -d ' ' -f 1 "${files[@]}") |
		awk -v s="$2" '$2 - $1 > most { most = $2 - $1 } END { if (NR) printf "%.4f\n", most / s / 1e9 }'
}
