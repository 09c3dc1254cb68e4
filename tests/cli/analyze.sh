#!/bin/bash
# `tailbound analyze` on the sample: its answer, its words, its section, and wrong calls.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/fifo.sh
needs jq tshark

SAMPLE=examples/sample.pcap.gz

says() {
	tr -s '\n ' ' ' <"$OUT" | grep -qE -- "$1"
}

make -s sample SAMPLE="$SCRATCH/made.pcap.gz" >/dev/null
check "the sample is what make sample writes" cmp <(zcat "$SAMPLE") <(zcat "$SCRATCH/made.pcap.gz")

capture_rows "$SAMPLE" >"$SCRATCH/rows"
call "$TAILBOUND" analyze "$SAMPLE" --delay 10ms --violation 0.1% --json
check "the totals are Wireshark's" json_holds "$OUT" "$(awk '{ bytes += $2 } END { printf \
	".packets == %d and .bytes == %d and (.duration_s - %s | fabs) < 1e-9", NR, bytes, $1 }' "$SCRATCH/rows")"
check "the mean is bytes over time" json_holds "$OUT" '(.mean_bps * .duration_s / 8 - .bytes | fabs) < 1'
check "the recommendation is enough, and not much more" \
	is_recommendable "$SCRATCH/rows" "$(jq .recommended_bps "$OUT")" 0.01 0.001
check "every model answers" json_holds "$OUT" '.union_bps >= .bound_bps and .bound_bps > .mean_bps and
	.diffusion_bps > .mean_bps and .reason == null'
check "UDP gets no warning about TCP" json_holds "$OUT" 'all(.notes[]; .kind != "tcp")'
rate=$(jq .recommended_bps "$OUT")

call "$TAILBOUND" analyze "$SAMPLE" --delay 10ms --violation 0.1%
check "the answer comes first" grep -qE '^[0-9.]+ Mbit/s keeps 99.9% of this traffic within 10 ms' <(head -n 1 "$OUT")
{ printf '[link up]\nrate = 100mbit\n' && sed -n '/^\[class /,$p' "$OUT"; } >"$SCRATCH/pasted.ini"
call "$TAILBOUND" check "$SCRATCH/pasted.ini" --json
check "the section can be pasted" json_holds "$OUT" "[.. | objects | select(.name == \"sample\")] | length == 1 and
	(.[0] | .rate_bps == $rate and .delay_s == 0.01 and .violation == 0.001)"
call "$TAILBOUND" replay "$SAMPLE" "$SCRATCH/pasted.ini" --json
check "and then meets its objective in a replay" json_holds "$OUT" '.classes[] | select(.name == "sample") |
	.offered_packets == 20000 and .late_packets + .dropped_packets <= 20'

call "$TAILBOUND" analyze - --filter 'udp port 5006' --json <"$SAMPLE"
check "a filter picks out the voice, on a pipe" json_holds "$OUT" '.bytes == 214 * .packets and
	(.recommended_bps / (214 * 8 * 50) | . > 1 and . < 1.1)'
call "$TAILBOUND" analyze "$SAMPLE" --filter tcp --json
check "a filter that leaves nothing gets a reason" json_holds "$OUT" '.packets == 0 and .recommended_bps == null and
	(.reason | test("no traffic"))'

head -n 500 "$SCRATCH/rows" >"$SCRATCH/short.txt"
call "$TAILBOUND" analyze "$SCRATCH/short.txt" --violation 0.1% --json
check "a short trace is no failure" ended_with 0
check "it gets a reason in place of a rate" json_holds "$OUT" '.packets == 500 and .recommended_bps == null and
	(.reason | test("too short.*1000 packets"))'
call "$TAILBOUND" analyze "$SCRATCH/short.txt" --delay 10s
check "so does one that lasts too few delays" says 'too short for a delay of 10 s'
echo "0.5 100" >"$SCRATCH/one.txt"
call "$TAILBOUND" analyze "$SCRATCH/one.txt" --json --html "$SCRATCH/one.html"
check "one packet has no mean rate" json_holds "$OUT" '.packets == 1 and .duration_s == 0 and .mean_bps == null'

awk '{ printf "%.6f %d\n", $1 + (NR > 10000) * 31557600, $2 }' "$SCRATCH/rows" >"$SCRATCH/gap.txt"
call timeout 20 "$TAILBOUND" analyze "$SCRATCH/gap.txt" --delay 10ms --violation 0.1% --json --html "$SCRATCH/gap.html"
check "a year's gap leaves the answer alone" json_holds "$OUT" "(.recommended_bps / $rate - 1 | fabs) < 0.02"

call "$TAILBOUND" analyze "$SAMPLE" --delay 20
check "a delay needs its unit" ended_with 2 '--delay: .*unit'
call "$TAILBOUND" analyze "$SAMPLE" --violation 0
check "a violation of 0 is refused" ended_with 2 '--violation'
call "$TAILBOUND" analyze "$SCRATCH/short.txt" --html "$SCRATCH/./short.txt"
check "the page never replaces the trace" ended_with 2 'trace itself'
call "$TAILBOUND" analyze "$SAMPLE" --html "$SCRATCH/absent/page.html"
check "a page that cannot be made is a failure" ended_with 1 'absent/page.html: cannot create'
check "but the answer is not lost" says 'keeps 99%'
call "$TAILBOUND" analyze "$SAMPLE" --html /dev/full
check "a full disk is a failure" ended_with 1 'cannot write'
