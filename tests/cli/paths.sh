#!/bin/bash
# Rate traces, the emulated path and TCP's figures in replay and analyze, and `set` on DPDK's null devices.
# shellcheck disable=SC2016 # jq's and awk's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
needs xz-utils

# link LINE...: the configuration of a replay.
link() {
	printf '%s\n' '[link up]' "$@" '[class all]' 'link = up' 'flows = fifo' 'limit = 200p' >"$SCRATCH/link.ini"
}

# replay_steady GAP_S SECONDS: frames of 1,000 bytes. Their rows are then in $SCRATCH/packets.
replay_steady() {
	awk -v gap="$1" -v end="$2" 'BEGIN { for (i = 0; i * gap < end; i++) printf "%.6f 1000\n", i * gap }' >"$SCRATCH/steady"
	call "$TAILBOUND" replay "$SCRATCH/steady" "$SCRATCH/link.ini" --packets "$SCRATCH/packets" --json
}

# seconds_match FILE: it has the bytes due in each second. They leave within 1%, or a frame.
seconds_match() {
	awk -F , 'NR == FNR { due[n++] = $1; next } FNR > 1 && $4 != "" { sent[int($4)] += $2 } END {
		for (s = 0; s < n; s++)
			if ((sent[s] - due[s]) ^ 2 > (due[s] > 1e5 ? due[s] / 100 : 1000) ^ 2) { print s, sent[s], due[s]; failed = 1 }
		exit failed || !n
	}' "$1" "$SCRATCH/packets"
}

# refused LINE... PATTERN
refused() {
	link "${@:1:$#-1}"
	call "$TAILBOUND" check "$SCRATCH/link.ini"
	ended_with 2 "${*: -1}"
}

printf '%s\n' 'time_s,rate_mbps' 0,8 1,0 2,40 3,0.8 | xz >"$SCRATCH/rows.xz"
link 'rate = 16mbit' 'rate_trace = rows.xz'
replay_steady 0.0004 6
check "a full queue gets each second of a compressed trace, capped and looping" \
	seconds_match <(printf '%s\n' 1000000 0 2000000 100000 1000000 0)
head -c 40 "$SCRATCH/rows.xz" >"$SCRATCH/cut.xz"
check "a trace that is cut off is refused" refused 'rate = 1mbit' 'rate_trace = cut.xz' 'link.ini:3: .*cut.xz: .*stops short'
check "and so is one beside a range" refused 'rate = 1mbit..2mbit' 'rate_trace = rows.xz' 'link.ini:3: .*give one rate'
check "and a range that falls" refused 'rate = 2mbit..1mbit' 'link.ini:2: .*lower value first'
check "and jitter above the delay" refused 'rate = 1mbit' 'path_jitter = 1ms' 'link.ini:3: .*raise path_delay'
check "and bursts too short for the loss" refused 'rate = 1mbit' 'path_loss = 90%' 'path_loss_burst = 2' 'link.ini:4: .*66.7%'

link 'rate = 100mbit' 'path_delay = 30ms' 'path_loss = 10%' 'path_loss_burst = 4'
replay_steady 0.001 40
read -r lost bursts wrong < <(awk -F , 'NR > 1 { lost += $5 == ""; bursts += $5 == "" && last != ""; last = $5
	wrong += $5 != "" && ($5 - $4 - 0.03) ^ 2 > 1e-16 } END { print lost, bursts, wrong }' "$SCRATCH/packets")
check "the path delays every packet by its setting" test "$wrong" = 0
check "loses its share" between "$lost" 3500 4500
check "in bursts of its length" between "$((100 * lost / bursts))" 360 440
check "and counts that apart from the shaper" json_holds "$OUT" \
	'.links[0].path_lost_packets == $lost and (.classes[0] | .dropped_packets == 0 and .max_delay_s < 1e-3)' --argjson lost "$lost"

# The link rests for the last 200 ms of each second, so of light, steady traffic 0.2 - d waits longer than d.
printf '%s\n' '0 100mbit' '0.6 100mbit' '0.8 0' >"$SCRATCH/outages"
call "$TAILBOUND" analyze "$SCRATCH/steady" --link-trace "$SCRATCH/outages" --delay 40ms --as-is --json
check "analyze replays a link's outages, and bounds them" json_holds "$OUT" '.link_trace |
	(.replayed_violation | . > 0.16 and . < 0.18) and .bound_violation < 0.5 and all(.tail[]; .bound >= .replayed)'

# Wireshark's median for the acknowledgments that match a filter, and ours for that side.
rtt_agrees() {
	local theirs
	theirs=$(tshark -nr "$CAPTURES/traffic/$1" -Y "tcp.analysis.ack_rtt && $2" -T fields -e tcp.analysis.ack_rtt 2>/dev/null |
		jq -s 'sort | .[length / 2 | floor]')
	call "$TAILBOUND" replay "$CAPTURES/traffic/$1" "$SCRATCH/link.ini" --json
	json_holds "$OUT" ".links[0].$3_rtt_s / $theirs | . > 0.9 and . < 1.1"
}

if [[ -d $CAPTURES ]]; then
	needs tshark
	check "round trips to web servers agree with Wireshark's" rtt_agrees web_tls.pcap 'tcp.srcport == 443' outside
	check "and those to their client" rtt_agrees web_tls.pcap 'tcp.dstport == 443' inside
	check "and those over a satellite" rtt_agrees bulk_tcp_sack.pcap.gz 'tcp.len == 0' inside
	check "and those to a broker" rtt_agrees iot_mqtt_100pub.pcapng 'tcp.srcport == 1883' outside
	for trace in "$CAPTURES"/links/*.xz; do
		link 'rate = 1gbit' "rate_trace = $trace"
		replay_steady 0.00005 6
		check "a full queue gets each second of $(basename "$trace")" seconds_match \
			<(xz -dc "$trace" | awk '{ bytes[int($1 / 1000)] += 1500 } END { for (s = 0; s < 6; s++) print bytes[s] }')
	done
else
	skip "needs the public captures in ../shared/captures"
fi

# sends_at BPS: over half a second of the instance's own clock.
sends_at() {
	local rate_bps
	sleep 0.2
	rate_bps=$({ instance status --json && sleep 0.5 && instance status --json; } |
		jq -s '8 * (.[1].links[0].sent_bytes - .[0].links[0].sent_bytes) / (.[1].uptime_s - .[0].uptime_s)')
	rate_between "$rate_bps" $(($1 * 95 / 100)) $(($1 * 105 / 100))
}

# An endless flood arrives on the inside port.
printf '%s\n' '[ports]' 'inside = net_null0' 'outside = net_null1,no-rx=1' '[link up]' 'rate = 10mbit' \
	'[class site]' 'link = up' '[class a "b"]' 'parent = site' 'rate = 1mbit' '[class idle]' 'match = udp' 'rate = 2mbit' >"$CONFIG"
check "an instance starts" instance_start || exit
call instance set --rate 30mbit
check "set raises a link's rate, and the ceils that followed it" retry_if_paused 20 sends_at 30000000
call instance set --class site --ceil 4mbit
check "and lowers a parent's ceil" retry_if_paused 20 sends_at 4000000
call instance set --class 'a "b"' --rate 3mbit
check "a floor is covered by its parent's" status_holds \
	'class("site").reserved_bps == 3e6 and (class("a \"b\"") | .rate_bps == 3e6 and .ceil_bps == 4e6)'
call instance set --class idle --rate 28mbit
check "floors that do not fit are refused" ended_with 2 'add up to 31mbit'
call instance set --class nobody --ceil 1mbit
check "and so is an unknown class" ended_with 2 'no class "nobody"'
call instance set --rate 5
check "and a rate without a unit" ended_with 2 '--rate: .*no unit'
call instance reload
check "a reload brings back the file's rates" retry_if_paused 20 sends_at 10000000
check "it stops" instance_stop

# Nothing reads the pipe beyond what it holds.
mkfifo "$SCRATCH/pipe"
exec {pipe}<>"$SCRATCH/pipe"
check "it starts with a packet log that is stuck" instance_start --packets "$SCRATCH/pipe" || exit
check "counts what it cannot log" eventually 10 status_holds '.links[0].unlogged_packets > 0'
check "and shapes on" retry_if_paused 20 sends_at 10000000
check "it stops all the same" instance_stop
check "and says what is missing" grep -qE '[0-9]+ packets are missing from' "$LOG"
exec {pipe}>&-
