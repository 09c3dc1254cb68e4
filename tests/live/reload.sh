#!/bin/bash
# Reloads and the death of the controller, under numbered traffic.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up

# write_config ROUND: the two classes with traffic change their rates and places, and others come and go.
write_config() {
	local i
	{
		printf '[link up]\nrate = %dmbit\n' $((100 + $1))
		for ((i = 0; i < $1 % 7; i++)); do
			printf '[class guest%d]\nlink = up\nmatch = udp dport %d\ndelay = 20ms\nceil = 5mbit\n' $(($1 + i)) $((6000 + i))
		done
		# Served more slowly than it is offered, so that packets wait in it at every reload.
		printf '[class queued]\nlink = up\nmatch = udp dport 5004\nservice = %dkbit\nlimit = 10000p\n' $((1800 + $1 % 5))
		printf '[class prompt]\nlink = up\nmatch = udp dport 5005\nservice = %dmbit\nlimit = 10000p\n' $((20 + $1 % 3))
	} | configure
}

reload_well() {
	write_config "$1"
	call instance reload
	ended_with 0
}

reload_badly() {
	write_config "$1"
	printf '[class broken]\nlink = up\nrate = 50mbit\nceil = 40mbit\n' >>"$CONFIG"
	call instance reload
	ended_with 2 'main.ini:[0-9]+: .*broken' && ended_with 2 'old configuration still runs'
}

hundred_reloads() {
	local round
	for ((round = 1; round <= 100; round++)); do
		if ((round % 4 == 1)); then reload_badly $round; else reload_well $round; fi || return
	done
}

write_config 0
check "the instance starts" instance_start || exit
eventually 5 pings
udp_start "$SCRATCH/queued.json" 5004 --rate 2mbit --duration 120s
udp_start "$SCRATCH/prompt.json" 5005 --rate 4mbit --duration 120s
check "packets wait" eventually 10 status_holds 'class("queued").queued_packets > 10'

check "75 good reloads succeed, and 25 bad ones name the line" hundred_reloads
check "the last good one is in force" status_holds '.reloads == 75 and .refused_reloads == 25 and
	.links[0].rate_bps == 200e6 and ([.classes[].name | select(startswith("guest"))] == ["guest100", "guest101"])'

write_config 101
kill -HUP "$INSTANCE_PID"
check "SIGHUP reloads" eventually 5 status_holds '.links[0].rate_bps == 201e6'

dataplane=$(status_of .dataplane_pid) uptime_s=$(status_of .uptime_s)
instance_kill
check "without a controller, packets still cross" eventually 5 pings
write_config 102
check "a new run starts" instance_start
check "and has adopted the data plane, with the file as it is now" status_holds \
	'.dataplane_pid == $pid and .uptime_s > $before and .links[0].rate_bps == 202e6' \
	--argjson pid "$dataplane" --argjson before "$uptime_s"

kill -STOP "$INSTANCE_PID"
hung=$INSTANCE_PID
disown "$hung"
check "a new run takes the place of a controller that hangs" instance_start
check "which is gone" has_ended "$hung"
check "and the data plane is still the same" status_holds ".dataplane_pid == $dataplane"

udp_finish
for class in queued prompt; do
	check "class $class lost and reordered nothing of $(jq .received_packets "$SCRATCH/$class.json") packets" \
		json_holds "$SCRATCH/$class.json" '.received_packets > 500 and .reordered_packets + .duplicate_packets == 0 and
		.received_packets == $sender[0].sent_packets' --slurpfile sender "$SCRATCH/$class.json.sent"
	check "and kept its counters throughout" status_holds 'class($name).sent_packets == $got[0].received_packets' \
		--arg name "$class" --slurpfile got "$SCRATCH/$class.json"
done
check "it stops cleanly" instance_stop
