#!/bin/bash
# What the console costs with 20,000 subscribers, while a worker forwards the packets of 2,000 as fast as it can.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/subscribers.sh
needs curl iproute2

ROUNDS=${ROUNDS:-4} SPELL_S=10 # two snapshots
port=$(free_port 29734)

# A capture of one UDP packet from every tenth subscriber.
write_capture() {
	awk 'BEGIN {
		print "D4C3B2A1020004000000000000000000FFFF000001000000"
		for (i = 0; i < 20000; i += 10)
			printf "%016d3C0000003C000000%024d08004500002E0000000040110000%08XC6120002138C138C001A%040d\n",
				0, 0, 167772160 + i, 0
	}' | basenc --base16 -d
}

# write_config [LINE...]
write_config() {
	printf '%s\n' '[ports]' "inside = net_pcap0,rx_pcap=$SCRATCH/traffic.pcap,infinite_rx=1" 'outside = net_null1,no-rx=1' "$@" |
		cat - "$SCRATCH/site.ini" >"$CONFIG"
}

# cpu_ns FILE...: of those threads' schedstat.
cpu_ns() {
	awk '{ ns += $1 } END { printf "%.0f\n", ns }' "$@"
}

# cost_ms COUNT COMMAND...: the CPU time of `tailbound run` for each of the requests that the command makes.
cost_ms() {
	local before
	before=$(cpu_ns /proc/"$INSTANCE_PID"/task/*/schedstat)
	"${@:2}" >/dev/null || return
	echo "$1 $before $(cpu_ns /proc/"$INSTANCE_PID"/task/*/schedstat)" | awk '{ printf "%.2f\n", ($3 - $2) / $1 / 1e6 }'
}

# The process's own total, which keeps the time of threads that have ended.
process_ms() {
	awk -v tick="$(getconf CLK_TCK)" '{ print ($14 + $15) * 1000 / tick }' /proc/"$INSTANCE_PID"/stat
}

get() {
	curl -sSf --fail-early --noproxy '*' "127.0.0.1:$port/api/$1"
}

# spell COMMAND...: calls it every two seconds, as an open page would. Prints the share of a core that `tailbound run`
# takes, and the packets that the worker takes in a second of its CPU time.
spell() {
	local packets worker_ns ms second start
	packets=$(status_of '.links[0].received_packets') worker_ns=$(cpu_ns "$worker") ms=$(process_ms) start=$EPOCHREALTIME
	for ((second = 0; second < SPELL_S; second += 2)); do "$@" >/dev/null && sleep 2; done
	ms=$(($(process_ms) - ms)) second=$(jq -n "$EPOCHREALTIME - $start")
	packets=$(($(status_of '.links[0].received_packets') - packets)) worker_ns=$(($(cpu_ns "$worker") - worker_ns))
	jq -nc "{ core: ($ms / 1000 / $second), mpps: (1000 * $packets / $worker_ns) }"
}

write_subscribers "$SCRATCH" 20000
write_capture >"$SCRATCH/traffic.pcap"
write_config
check "it starts" instance_start || exit
worker=$(worker_files "$(status_of .dataplane_pid)" schedstat)

for ((round = 0; round < ROUNDS; round++)); do
	write_config && instance reload >/dev/null && spell true >>"$SCRATCH/without"
	write_config '[console]' "listen = $port" && instance reload >/dev/null && eventually 10 get overview &&
		spell get 'class?name=site0' >>"$SCRATCH/with"
done
echo "without a console, then with the page of a site open:"
paste "$SCRATCH/without" "$SCRATCH/with" | jq -rs '_nwise(2) | map("\(.core * 1e3 | round / 10)% of a core, \(.mpps * 100 | round / 100) Mpps") | "      " + join("    ")'
share=$(jq -n --slurpfile with "$SCRATCH/with" --slurpfile without "$SCRATCH/without" \
	'[$with, $without | map(.core) | add / length] | (.[0] - .[1]) * 1e3 | round / 10')
check "an open console takes $share% of a core" between "$share" 0 5

get 'class?name=site0' >"$OUT"
check "the traffic is the subscribers'" json_holds "$OUT" '.up.flows | length == 10'

before_ms=$(process_ms)
for _ in 1 2 3 4 5; do instance status --json >/dev/null; done
status_ms=$((($(process_ms) - before_ms) / 5))
echo "status --json takes $status_ms ms of CPU"
for path in 'overview?' 'classes?q=10.0.39.16' 'classes?q=plot+1234' 'classes?q=l&sort=up' 'class?name=site0'; do
	sleep 2.5 # the limit on requests
	ms=$(cost_ms 50 get "$path&n=[1-50]")
	check "$path takes $ms ms" between "$ms" 0 $((status_ms / 10))
done
check "it stops" instance_stop
