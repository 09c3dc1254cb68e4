#!/bin/bash
# Mixed traffic with random reloads and faults, for $SOAK_SECONDS; `make soak` runs it for ten minutes.
# In the first part processes are killed. In the second they live on, so that a leak has time to show.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
needs iperf3

SOAK_SECONDS=${SOAK_SECONDS:-14}
RANDOM=${SOAK_SEED:-1}
MOST_GROWTH_KB=2048
declare -A done_counts

# write_config [WHETHER THE CLASS "guest" IS THERE]
write_config() {
	local i first=$((RANDOM % 500))
	{
		printf '[link up]\nrate = %dmbit\n[link down]\nrate = 20mbit\n' $((30 + RANDOM % 20))
		printf '[class voice]\nlink = up\nmatch = udp dport 5004\ndelay = 20ms\nviolation = 1%%\nceil = 5mbit\n'
		printf '[class video]\nlink = up\nmatch = udp dport 5005\ndelay = %dms\nceil = 15mbit\n' $((20 + RANDOM % 30))
		printf '[class flood]\nlink = up\nmatch = udp dport 5006\nservice = 1mbit..%dmbit\n' $((2 + RANDOM % 3))
		printf 'access = 30p..90p\nlimit = 100p\n'
		# It comes and goes with packets in its queue. Its counters go with it, so only a kill may make it drop.
		((${1:-RANDOM % 3} == 0)) || printf '[class guest]\nlink = up\nmatch = udp dport 5007\nservice = 450kbit\nlimit = 9000p\n'
		for ((i = first; i < first + 300; i++)); do
			printf '[class idle%d]\nlink = up\nmatch = dst 198.19.%d.%d\nceil = 1mbit\n' $i $((i / 256)) $((i % 256))
			((i % 100)) || echo 'delay = 50ms'
		done
	} | configure
}

good_reload() {
	write_config
	instance reload >/dev/null
}

bad_reload() {
	echo 'ceil = fast' >>"$CONFIG"
	call instance reload
	write_config
	ended_with 2
}

hangup() {
	write_config
	kill -HUP "$INSTANCE_PID" && instance status >/dev/null
}

link_flap() {
	on server ip link set eth0 down && sleep 0.1 && on server ip link set eth0 up
}

controller_kill() {
	instance_kill && instance_start
}

end_dataplane() {
	local restarts
	restarts=$(status_of .dataplane_restarts)
	kill "-$1" "$(status_of .dataplane_pid)" &&
		eventually 20 status_holds ".dataplane_restarts == $restarts + 1 and .dataplane_pid"
}

dataplane_kill() {
	end_dataplane KILL
}

dataplane_stall() {
	end_dataplane STOP
}

# torment SECONDS EVENT...: events drawn at random.
torment() {
	local end=$((SECONDS + $1)) event
	shift
	while ((SECONDS < end)); do
		event=${*:RANDOM % $# + 1:1}
		"$event" || { echo "      $event failed" && return 1; }
		done_counts[$event]=$((${done_counts[$event]:-0} + 1))
		sleep "0.$((RANDOM % 2))$((RANDOM % 10))"
	done
}

start_traffic() {
	udp_start "$SCRATCH/voice.json" 5004 --rate 500kbit --size 200 --duration 3600s
	udp_start "$SCRATCH/video.json" 5005 --rate 3mbit --pattern bursty --duration 3600s
	udp_start "$SCRATCH/flood.json" 5006 --rate 10mbit --pattern poisson --flows 20 --duration 3600s
	udp_start "$SCRATCH/guest.json" 5007 --rate 500kbit --duration 3600s
	ip netns exec "$TESTBED-client" iperf3 --client "$SERVER" --bidir --time 3600 >/dev/null 2>&1 &
	tcp=$!
}

stop_traffic() {
	kill "$tcp"
	wait "$tcp"
	udp_finish
}

# The sum of anonymous and shared memory: what a leak would grow.
memory_kb() {
	awk '/^Rss(Anon|Shmem):/ { sum += $2 } END { print sum }' "/proc/$1/status"
}

descriptors() {
	find "/proc/$1/fd" -mindepth 1 | wc -l
}

BALANCED='all(.classes[]; .offered_packets == .sent_packets + .dropped_packets + .queued_packets)'
DRAINED='all(.classes[], .links[]; .queued_packets == 0)'
# The packets of each link that no counter accounts for. Only kills may add to them.
UNACCOUNTED='[.links[] as $link | ([.classes[] | select(.link == $link.name).dropped_packets] | add) as $dropped | $link |
	.received_packets - .sent_packets - $dropped - .port_dropped_packets - .handoff_dropped_packets - .queued_packets]'
GENTLE=(good_reload good_reload good_reload good_reload good_reload bad_reload bad_reload hangup hangup link_flap)

write_config
check "the instance starts" instance_start || exit
eventually 5 pings
on server iperf3 --server --daemon

start_traffic
check "it survives kills, stalls, flaps and reloads" torment $((SOAK_SECONDS * 2 / 5)) \
	"${GENTLE[@]}" controller_kill controller_kill dataplane_kill dataplane_kill dataplane_stall
stop_traffic
check "offered equals sent plus dropped plus queued, in every class" eventually 20 status_holds "$BALANCED and $DRAINED"
write_config 0
instance reload >/dev/null
unaccounted=$(status_of "$UNACCOUNTED" -c) dataplane=$(status_of .dataplane_pid)

start_traffic
check "it survives flaps and reloads" torment $((SOAK_SECONDS / 5)) "${GENTLE[@]}"
declare -A pids=([controller]=$INSTANCE_PID [dataplane]=$dataplane) early_kb early_descriptors
for part in "${!pids[@]}"; do
	early_kb[$part]=$(memory_kb "${pids[$part]}") early_descriptors[$part]=$(descriptors "${pids[$part]}")
done
check "and more of them" torment $((SOAK_SECONDS * 2 / 5)) "${GENTLE[@]}"
for part in "${!pids[@]}"; do
	late_kb=$(memory_kb "${pids[$part]}")
	check "the $part's memory stays flat: ${early_kb[$part]} kB, then $late_kb kB" \
		between "$late_kb" 1 $((early_kb[$part] + MOST_GROWTH_KB))
	check "and so do its descriptors" between "$(descriptors "${pids[$part]}")" 1 $((early_descriptors[$part] + 2))
done
stop_traffic
check "the classes' counters balance again" eventually 20 status_holds "$BALANCED and $DRAINED"
check "and so do the links'" eventually 5 status_holds "$UNACCOUNTED == $unaccounted and .dataplane_pid == $dataplane"
check "every kind of traffic crossed" status_holds 'all(class("voice", "video", "flood"), .links[]; .sent_packets > 500) and
	class("flood").dropped_packets > 500'
check "nothing was reordered or doubled" json_holds "$SCRATCH/voice.json" '.reordered_packets + .duplicate_packets == 0'
echo "      $(status_of '[.links[].received_packets] | add') packets; $(for event in "${!done_counts[@]}"; do
	printf '%s %d, ' "$event" "${done_counts[$event]}"
done)seed ${SOAK_SEED:-1}"
check "it stops cleanly, which it does only with every mbuf back in the pool" instance_stop
