#!/bin/bash
# Real TCP flows in one class: they share it equally, and marks hold them to its rate.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. scripts/lib/tools.sh
. scripts/lib/trial.sh
. tests/lib/instance.sh
WORK=$SCRATCH
testbed_up --rtt 20ms
needs iperf3

# tcp SECONDS FLOWS: the result from the second second on is in $OUT, and the class's counters over time in $WORK/counts.
tcp() {
	local sample
	start_tcp "$1" --parallel "$2" --congestion cubic
	sleep 1
	for ((sample = 0; sample < 3 * ($1 - 1); sample++)); do instance status --json && sleep 0.3; done >"$WORK/statuses"
	finish
	tcp_result 1 "$1" >"$OUT"
	jq -s 'map(.classes[0]) | [range(1; length) as $i | .[$i - 1:$i + 1] |
		{ marked: (.[1].marked_packets - .[0].marked_packets), dropped: (.[1].dropped_packets - .[0].dropped_packets) }]' \
		"$WORK/statuses" >"$WORK/counts"
}

flows_share_equally() {
	tcp 4 16
	json_holds "$OUT" '.jain >= 0.99'
}

# Of each 1,514 bytes 1,448 are payload, so a full link carries 47.8 Mbit/s. This allows 92% to 102% of that.
flows_fill_link() {
	tcp 5 8
	rate_between "$(jq .goodput_bps "$OUT")" 44e6 48.8e6
}

configure <<<$'[link up]\nrate = 50mbit'
check "the instance starts" instance_start || exit
await_path

check "sixteen flows share a class with a Jain index of at least 0.99" retry_if_paused 20 flows_share_equally
echo "      $(jq .jain "$OUT")"
check "without ECN they are held by drops" json_holds "$WORK/counts" 'all(.marked == 0) and (map(.dropped) | add > 20)'

# A pause of the machine makes packets so old that they are dropped, so a few intervals may have drops.
on client sh -c 'echo 1 >/proc/sys/net/ipv4/tcp_ecn'
check "with ECN they get the rate, and no more" retry_if_paused 20 flows_fill_link
echo "      $(jq .goodput_bps "$OUT") bit/s"
check "held by marks, with next to no drops: $(jq -c '{ marked: (map(.marked) | add), dropped: (map(.dropped) | add) }' "$WORK/counts")" \
	json_holds "$WORK/counts" '(map(select(.marked > 0 and .dropped == 0)) | length) > 2 * (map(select(.dropped > 0)) | length)'
check "which the receiver sees" between "$(on server nstat -asz IpExtInCEPkts | awk '/InCEPkts/ { print $2 }')" 20 1e9
check "the instance stops" instance_stop
