#!/bin/bash
# Measures a running instance whose 20,000 subscribers each have an objective on both links. 2,000 of them send UDP.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up

SUBSCRIBERS=20000 SENDERS=2 HOSTS=1000 # for each sender
PACKETS_PER_S=${PACKETS_PER_S:-50} DURATION_S=${DURATION_S:-90} MEASURED_S=10

# memory_mb PID: pages that the two processes share count half in each.
memory_mb() {
	awk '$1 == "Pss:" { printf "%.0f", $2 * 1024 / 1e6 }' "/proc/$1/smaps_rollup"
}

cpu_ticks() {
	awk '{ print $14 + $15 }' "/proc/$INSTANCE_PID/stat"
}

awk -v count=$SUBSCRIBERS 'BEGIN {
	print "name,ipv4,up_ceil,down_ceil"
	for (i = 0; i < count; i++) printf "s%d,198.19.%d.%d,20mbit,100mbit\n", i, i / 256, i % 256
}' >"$SCRATCH/plans.csv"
printf '%s\n' '[link up]' 'rate = 10gbit' '[link down]' 'rate = 10gbit' '[subscribers]' 'file = plans.csv' \
	'[class voice]' 'for = subscribers' 'match = udp dport 5060-5069' 'delay = 10ms' | configure 'buffer = 16384'
on client ip link set lo up
on client ip route add local 198.19.0.0/16 dev lo
check "the instance starts" instance_start || exit
eventually 5 pings
dataplane_pid=$(status_of .dataplane_pid)
for ((i = 0; i < SENDERS; i++)); do
	udp_start "$SCRATCH/udp$i" $((5060 + i)) --from 198.19.$((4 * i)).0 --hosts $HOSTS --flows $HOSTS --size 200 \
		--rate $((HOSTS * PACKETS_PER_S * 200 * 8)) --duration $((DURATION_S + 20))
done
sleep $((DURATION_S - MEASURED_S))
before=$(cpu_ticks)
sleep $MEASURED_S
percent=$((100 * ($(cpu_ticks) - before) / $(getconf CLK_TCK) / MEASURED_S))
controller_mb=$(memory_mb "$INSTANCE_PID") dataplane_mb=$(memory_mb "$dataplane_pid")
check "2,000 classes have traffic" status_holds "[.classes[] | select(.offered_bps > 0)] | length == $((SENDERS * HOSTS))"
check "the controller takes $percent% of a core" between $percent 0 50
check "it has $controller_mb MB, and the data plane $dataplane_mb MB with its buffer" between $((controller_mb + dataplane_mb)) 0 500
udp_finish
check "it stops" instance_stop
