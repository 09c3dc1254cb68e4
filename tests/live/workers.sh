#!/bin/bash
# Two workers on interfaces with two queues, made so by doctor's commands; and what workers cost when idle.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
needs ethtool

mapfile -t cpus < <(awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status | tr , '\n' |
	while IFS=- read -r first last; do seq "$first" "${last:-$first}"; done)
((${#cpus[@]} >= 2)) || skip_all "needs two CPUs"

write_config() {
	configure "cores = ${cpus[0]},${cpus[1]}" "$@" <<-'END'
		[link up]
		rate = 40mbit
		[class one]
		link = up
		match = udp dport 5004
		limit = 200p
		[class two]
		link = up
		match = udp dport 5005
		limit = 200p
	END
}

# Over two seconds, so that the age of the counters in a status is a small part of the 1% that is allowed.
link_rate_between() {
	local before
	before=$(status_of '[.links[0].sent_bytes, .uptime_s]' -c)
	sleep 2
	rate_between "$(status_of "$before"' as [$bytes, $s] | 8 * (.links[0].sent_bytes - $bytes) / (.uptime_s - $s)')" "$1" "$2"
}

mend() {
	call on shaper "$TAILBOUND" doctor "$CONFIG" --json
	on shaper sh -ec "$(jq -r '.findings[] | select(.check | IN("link", "queues", "mtu")).command // empty' "$OUT")"
}

on shaper ip link set outside down mtu 1400
on shaper ip address add 198.19.0.1/24 dev inside
write_config
call on shaper "$TAILBOUND" doctor "$CONFIG"
check "doctor fails for a port that is down" ended_with 1
check "and prints the cure" grep -qx ' *ip link set outside up' "$OUT"
check "its commands for links, MTUs and queues work" mend
call on shaper "$TAILBOUND" doctor "$CONFIG" --json
check "and leave nothing to mend there" json_holds "$OUT" 'any(.findings[]; .check | IN("link", "queues", "mtu")) | not'
on client ethtool -L eth0 rx 2 tx 2
on server ethtool -L eth0 rx 2 tx 2

for driver in af_xdp af_packet; do
	write_config "driver = $driver"
	check "$driver: it starts" instance_start || exit
	eventually 5 pings
	dataplane=$(status_of .dataplane_pid)
	check "$driver: a worker runs on each core" test "$(worker_files "$dataplane" status |
		xargs awk '/^Cpus_allowed_list/ { print $2 }' | sort -n | xargs)" = "${cpus[0]} ${cpus[1]}"

	# Eight flows spread each class over both workers.
	udp_start "$SCRATCH/one.json" 5004 --rate 30mbit --flows 8 --duration 60s
	udp_start "$SCRATCH/two.json" 5005 --rate 30mbit --flows 8 --duration 60s
	eventually 10 status_holds 'class("one").dropped_packets > 0 and class("two").dropped_packets > 0'
	check "$driver: the link's rate holds across both within 1%" retry_if_paused 10 link_rate_between 39.6e6 40.4e6
	instance reload >/dev/null
	udp_finish
	for class in one two; do
		check "$driver: class $class had its share, and no packet twice" json_holds "$SCRATCH/$class.json" \
			'.rate_bps > 12e6 and .duplicate_packets == 0'
	done
	for port in 5004 5005; do
		udp_stream "$OUT" $port --rate 10mbit --count 150
		check "$driver: a flow to port $port keeps its order" json_holds "$OUT" '.received_packets == 150 and .reordered_packets == 0'
	done
	check "$driver: idle, each worker takes under 10% of a core" between "$(busiest_worker_share "$dataplane" 0.5)" 0 0.1
	check "$driver: it stops with every buffer returned" instance_stop
done
