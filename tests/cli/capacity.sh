#!/bin/bash
# `tailbound capacity` as a user calls it. tests/unit/analysis holds its answers against queueing theory.
# shellcheck source=tests/lib/harness.sh
# shellcheck disable=SC2016 # jq's variables
. "$(dirname "$0")/../lib/harness.sh"
needs jq

video=(examples/sample.pcap.gz --filter 'udp port 5004')

call "$TAILBOUND" capacity "${video[@]}" --copies 10 --json
check "ten copies are checked, and need between their mean and separate reservations" json_holds "$OUT" '
	.copies == 10 and .checked and .engine.late_packets <= .engine.offered_packets / 100 and
	.mean_bps < .model_bps and .model_bps < .apart_bps and .martingale_bps > .mean_bps and
	.mean_bps < .recommended_bps and .recommended_bps < .apart_bps / 2 and any(.notes[]; .kind == "independent")'
check "separate reservations are those of analyze" json_holds "$OUT" '.apart_bps == 10 * $one' \
	--argjson one "$("$TAILBOUND" analyze "${video[@]}" --json | jq .recommended_bps)"

call "$TAILBOUND" capacity "${video[@]}" --copies 100000
check "100,000 copies are said not to be checked" grep -q '^Not checked in the engine' "$OUT"
call "$TAILBOUND" capacity "${video[@]}" --rate "$(sed -n '1s/.* need \(.*\) to keep.*/\1/p' "$OUT")" --json
check "and fit in the rate that was printed" json_holds "$OUT" '.copies == 100000 and (.checked | not)'
call "$TAILBOUND" capacity "${video[@]}" --rate 1mbit --json
check "none fits in less than one needs" json_holds "$OUT" '.copies == 0 and .recommended_bps > 1e6'

awk 'BEGIN { for (i = 0; i < 900; i++) printf "%d 1000\n", 1700000000 + i / 100 }' >"$SCRATCH/seconds"
call "$TAILBOUND" capacity "$SCRATCH/seconds" --copies 10 --json
check "whole seconds give no rate, and the columns are named" json_holds "$OUT" \
	'.recommended_bps == null and (.reason | test("timestamps")) and (.read_as | test("column 1, in seconds"))'

for options in '' '--copies 3 --rate 1gbit' '--copies 0' '--copies 1000001' '--mix examples/capacity/mix.ini'; do
	# shellcheck disable=SC2086 # several words
	call "$TAILBOUND" capacity examples/sample.pcap.gz $options
	check "\"$options\" is a wrong call" ended_with 2 '--copies'
done

call "$TAILBOUND" capacity --mix examples/capacity/mix.ini --model-only --json
check "the example mix has its classes, and says that it was not checked" json_holds "$OUT" \
	'[.classes[] | .name, .copies] == ["video", 10, "voice", 50] and (.checked | not) and .recommended_bps > .model_bps'
jq -r .configuration "$OUT" >"$SCRATCH/site.ini"
rate_bps=$(jq .recommended_bps "$OUT")
call "$TAILBOUND" replay examples/sample.pcap.gz "$SCRATCH/site.ini" --json
check "its configuration runs as it is" json_holds "$OUT" \
	'.links[0].rate_bps == $rate and any(.classes[]; .name == "voice" and .offered_packets == 3290)' --argjson rate "$rate_bps"

# refused PATTERN LINE...
refused() {
	printf '%s\n' '[class a]' "trace = $ROOT/examples/sample.pcap.gz" "${@:2}" >"$SCRATCH/mix.ini"
	call "$TAILBOUND" capacity --mix "$SCRATCH/mix.ini" --model-only
	check "a mix with \"${*:2}\" is refused at its line" ended_with 2 "mix.ini:$1"
}
refused '1: .*add copies = N' 'delay = 5ms'
refused '3: unknown key "copys"' 'copys = 5'
refused '4: delay: ' 'copies = 5' 'delay = 5'
refused '4: copies is given twice' 'copies = 5' 'copies = 6'
refused '4: class "a" is already on line 1' 'copies = 5' '[class a]'
refused '1: .*"dprot"' 'copies = 5' 'match = udp dprot 5'
