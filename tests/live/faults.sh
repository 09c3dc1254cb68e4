#!/bin/bash
# What can go wrong under a running instance, and what it leaves for the next.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up

# Of a stream that was stopped early.
lost_packets() {
	jq --slurpfile sender "$1.sent" '$sender[0].sent_packets - .received_packets' "$1"
}

configure 'buffer = 2048p' <<'END'
[link up]
rate = 100mbit
[class steady]
link = up
match = udp dport 5004
service = 20mbit
limit = 1000p
[class flood]
link = up
match = udp dport 5005
service = 2mbit
limit = 100000p
END
check "the instance starts" instance_start || exit
eventually 5 pings

# At 1,000 packets a second, the packets lost are the milliseconds without service.
udp_start "$OUT" 5004 --rate 800kbit --size 100 --duration 60s
eventually 5 status_holds 'class("steady").sent_packets > 200'
sent=$(status_of '.classes[] | select(.name == "steady").sent_packets')
kill -KILL "$(status_of .dataplane_pid)"
check "a killed data plane is restarted, and its counters go on" eventually 15 status_holds \
	".dataplane_restarts == 1 and .dataplane_pid and class(\"steady\").sent_packets > $sent + 300"
udp_finish
lost=$(lost_packets "$OUT")
check "traffic flowed again within 3 s: after $lost ms" between "$lost" 1 3000
check "the counters hold what arrived before and after" status_holds \
	'class("steady").sent_packets - $got[0].received_packets | fabs < 100' --slurpfile got "$OUT"

stalled=$(status_of .dataplane_pid)
kill -STOP "$stalled"
check "status answers while the workers are stalled" status_holds '.uptime_s > 0'
check "the stall is found and counted" eventually 15 status_holds \
	'.dataplane_stalls == 1 and .dataplane_restarts == 2 and .dataplane_pid'
check "the stalled data plane is gone" has_ended "$stalled"
check "and packets cross again" eventually 5 pings

for host in server shaper; do
	device=$([[ $host == server ]] && echo eth0 || echo outside)
	flaps=$(status_of '.ports[1].link_flaps')
	on "$host" ip link set "$device" down
	check "a link taken down on the $host shows" eventually 5 status_holds '.ports[0].link_up and (.ports[1].link_up | not)'
	pings
	on "$host" ip link set "$device" up
	check "packets cross once it is back" eventually 10 pings
	check "and the flap is counted" eventually 5 status_holds \
		".ports[1].link_up and .ports[1].link_flaps > $flaps and .dataplane_restarts == 2"
done

on shaper ip link delete outside
check "without an interface, the controller waits for it" eventually 10 grep -q 'keep trying: .*"outside"' "$LOG"
check "and says that no data plane runs" status_holds '.dataplane_pid == null'
on shaper ip link add outside up type veth peer eth0 netns "$TESTBED-server"
on server ip -batch - <<<"address add $SERVER/15 dev eth0"$'\nlink set eth0 up'
on client ip neighbour flush all
check "packets cross once there is one of that name again" eventually 10 pings

udp_start "$OUT" 5004 --rate 2mbit --duration 60s
on client "$TRAFFIC" send --to "$SERVER" --port 5005 --rate 4mbit --size 100 --count 8000 >/dev/null
udp_finish
check "a flood that uses up the packet buffer is counted" status_holds 'class("flood").dropped_packets_by_cause.buffer > 500'
check "and costs another class nothing" test "$(jq '.received_packets > 100' "$OUT") $(lost_packets "$OUT")" = "true 0"

dataplane=$(status_of .dataplane_pid)
instance_kill
kill -KILL "$dataplane"
eventually 5 has_ended "$dataplane"
check "killing both processes leaves their sockets" test -S "$SOCKET" -a -S "$SOCKET.dp"
check "which, with what they left on the interfaces, do not block a start" instance_start
check "and packets cross" eventually 5 pings

first=$INSTANCE_PID
instance_use second
cp "$SCRATCH/main.ini" "$CONFIG"
call on shaper timeout 20 "$TAILBOUND" run "$CONFIG" --socket "$SOCKET"
check "a second instance is refused the same ports" ended_with 1 'inside'
check "and leaves the first at work" eventually 5 pings
first_testbed=$TESTBED
testbed_up
check "on other ports it shares the host" instance_start
check "and carries packets" eventually 5 pings
check "it stops" instance_stop
instance_use main
TESTBED=$first_testbed INSTANCE_PID=$first
check "while the first goes on" eventually 5 pings
check "until it is stopped too" instance_stop
