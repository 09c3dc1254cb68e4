#!/bin/bash
# The rate that a receiver sees from 1 Mbit/s to 1 Gbit/s, and what an idle worker costs. It needs a quiet host.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up

# rate_holds BITS-A-SECOND: a fifth more is offered, in full frames. The first second is left out.
rate_holds() {
	local error_percent
	ip netns exec "$TESTBED-server" "$TRAFFIC" receive --skip 1s --idle 2s >"$OUT" &
	eventually 10 is_listening 5004
	on client "$TRAFFIC" send --to "$SERVER" --rate $(($1 * 6 / 5)) --size 1514 --duration 6s >"$SCRATCH/sent"
	wait $!
	error_percent=$(jq "(.rate_bps / $1 - 1) * 1e5 | round / 1e3" "$OUT")
	echo "      offered $(jq .rate_bps "$SCRATCH/sent"), received $(jq '.rate_bps | round' "$OUT") bit/s: $error_percent%"
	between "$error_percent" -0.5 0.5
}

# The queue holds 120 ms, so that it does not run dry when the sender loses its CPU.
for driver in af_xdp af_packet; do
	for mbps in 1 10 100 1000; do
		configure "driver = $driver" <<-END
			[link up]
			rate = ${mbps}mbit
			[class all]
			link = up
			flows = fifo
			limit = $((mbps * 10))p
		END
		instance_start && eventually 5 pings || exit
		check "$driver: $mbps Mbit/s within 0.5%" rate_holds $((mbps * 1000000))
		if ((mbps == 1000)); then
			share=$(busiest_worker_share "$(status_of .dataplane_pid)" 3)
			check "$driver: idle, the worker takes $share of a core" between "$share" 0 0.1
		fi
		instance_stop || exit
	done
done
