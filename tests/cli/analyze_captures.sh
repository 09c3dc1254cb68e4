#!/bin/bash
# The recommendation on public traces, judged by an independent FIFO.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/fifo.sh
needs_captures
needs jq tshark

# judge NAME [OPTION...], with the trace's rows on standard input.
judge() {
	local objective delay violation
	cat >"$SCRATCH/rows"
	for objective in 0.02,0.01 0.02,0.001 0.002,0.05; do
		IFS=, read -r delay violation <<<"$objective"
		call "$TAILBOUND" analyze "$CAPTURES/traffic/$1" "${@:2}" --delay "${delay}s" --violation "$violation" --json
		check "$1, $violation later than $delay s" \
			is_recommendable "$SCRATCH/rows" "$(jq .recommended_bps "$OUT")" "$delay" "$violation"
	done
}

cd "$CAPTURES/traffic" || exit 1
judge lan_bellcore_pAug89_100k.txt < <(tr -d '\r' <lan_bellcore_pAug89_100k.txt)
judge video_vbr_movie_frames.txt --time-column 2 --time-unit ms --size-column 4 \
	< <(awk '{ printf "%.9f %d\n", $2 / 1000, $4 }' video_vbr_movie_frames.txt | sort -s -n -k 1,1)
judge vr_minecraft_frames.csv --size-column 1 --time-column 2 --gaps after \
	< <(awk -F , '!/^#/ { printf "%.9f %d\n", time, $1; time += $2 }' vr_minecraft_frames.csv)
for name in voip_rtp.pcap iot_mqtt_100pub.pcapng web_tls.pcap; do
	judge "$name" < <(capture_rows "$name")
done
check "a capture of TCP gets its warning" json_holds "$OUT" 'any(.notes[]; .kind == "tcp" and .caution)'
