#!/bin/bash
# The promise on the public traces, judged from nothing but the two logs of `tailbound replay`.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs_captures

# judge BEST_BPS VIOLATION: prints, in units of those, the share late or lost, the share that a FIFO served at the
# reservation drops, and the mean reservation after 10 s.
judge() {
	awk -F, -v best="$1" -v violation="$2" -v delay=0.02 '
		function drain(until) {
			backlog -= (until - now) * rate
			if (backlog < 0) backlog = 0
			if (until > 10) reserved += (until - (now > 10 ? now : 10)) * rate
			now = until
		}
		BEGIN { steps = taken = 0 }
		FNR == 1 { next }
		NR == FNR { times[steps] = $1 + 0; rates[steps++] = $3 + 0; next }
		{
			for (; taken < steps && times[taken] <= $1 + 0; taken++) { drain(times[taken]); rate = rates[taken] }
			drain($1 + 0)
			packets++
			failed += $4 == "" || $4 - $1 > delay
			if (backlog > delay * rate) alone++; else backlog += 8 * $2
		}
		END { print failed / packets / violation, alone / packets / violation, reserved / (now - 10) / best }
	' "$SCRATCH/decisions.csv" "$SCRATCH/packets.csv"
}

# keeps_promise VIOLATION MOST_ALONE BEST_BPS FILE [OPTION OF "replay"...]
keeps_promise() {
	local failed_share alone_share cost
	printf '%s\n' '[link up]' 'rate = 1gbit' '[class trial]' 'link = up' "ceil = $((3 * $3))bit" 'delay = 20ms' \
		"violation = $1" >"$SCRATCH/trial.ini"
	call "$TAILBOUND" replay "$CAPTURES/traffic/$4" "$SCRATCH/trial.ini" "${@:5}" \
		--decisions "$SCRATCH/decisions.csv" --packets "$SCRATCH/packets.csv"
	ended_with 0 || return
	read -r failed_share alone_share cost < <(judge "$3" "$1")
	echo "      $failed_share $alone_share $cost"
	between "$failed_share" 0 1 && between "$alone_share" 0 "$2" && between "$cost" 0.1 1.25
}

# trace BEST_BPS_AT_1% BEST_BPS_AT_0.1% FILE [OPTION OF "replay"...]: the best fixed rates are those of hindsight.
trace() {
	check "$3 at 1%" keeps_promise 0.01 1 "$1" "${@:3}"
	check "$3 at 0.1%" keeps_promise 0.001 2 "$2" "${@:3}"
}

trace 5131500 6110300 lan_bellcore_pAug89_100k.txt
trace 29600 29600 voip_rtp.pcap
trace 5149000 6564500 web_tls.pcap
trace 31272000 32089000 iot_mqtt_100pub.pcapng
# Millions of rows each; `make evaluate` covers them too.
if [[ ${1-} == --all ]]; then
	trace 130200000 220440000 video_vbr_movie_frames.txt --time-column 2 --time-unit ms --size-column 4
	trace 44956000 74489000 vr_minecraft_frames.csv --size-column 1 --time-column 2 --gaps after
fi
