#!/bin/bash
# The pages of `analyze`, `capacity` and `replay` in a real browser. report.html looks into each, at two widths.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs jq chromium fonts-dejavu-core

browse() {
	((EUID != 0)) || set -- --no-sandbox "$@"
	HOME=$SCRATCH timeout 100 chromium --headless --disable-gpu --disable-quic --no-first-run \
		--disable-background-networking --disable-component-update --disable-sync \
		--user-data-dir="$(mktemp -d -p "$SCRATCH")" --host-resolver-rules='MAP * ~NOTFOUND' "$@" 2>"$ERR"
}

hostile='<img src=x onerror=alert(1)><script>"&amp;'
cp examples/sample.pcap.gz "$SCRATCH/$hostile"
sed "s/class video/class ${hostile//&amp;/}/" examples/sample.ini >"$SCRATCH/$hostile.ini"
printf '[link up]\nrate = 2mbit\n[class tight]\nlink = up\ndelay = 1ms\n' >"$SCRATCH/tight.ini"

"$TAILBOUND" analyze "$SCRATCH/$hostile" --html "$SCRATCH/analysis.html" >"$SCRATCH/analysis.txt"
"$TAILBOUND" analyze examples/sample.pcap.gz --violation 0.001% --html "$SCRATCH/short.html" >/dev/null
"$TAILBOUND" replay "$SCRATCH/$hostile" "$SCRATCH/$hostile.ini" --html "$SCRATCH/replay.html" >/dev/null
"$TAILBOUND" replay examples/sample.pcap.gz "$SCRATCH/tight.ini" --html "$SCRATCH/missed.html" --json >"$SCRATCH/missed.json"
"$TAILBOUND" capacity "$SCRATCH/$hostile" --copies 300 --model-only --html "$SCRATCH/capacity.html" >/dev/null
printf '[class "%s"]\ntrace = %s\ncopies = 9\n' "${hostile//\"/\"\"}" "$ROOT/examples/sample.pcap.gz" >"$SCRATCH/mix.ini"
"$TAILBOUND" capacity --mix "$SCRATCH/mix.ini" --model-only --html "$SCRATCH/mix.html" >/dev/null

cp tests/cli/report.html "$SCRATCH/inspector.html"
browse --allow-file-access-from-files --dump-dom "file://$SCRATCH/inspector.html#analysis,short,replay,missed,capacity,mix" |
	sed -n 's/.*<output>\(.*\)<\/output>.*/\1/p' | base64 -d >"$OUT"

check "the browser shows all six pages" json_holds "$OUT" 'length == 6' || cat "$ERR"
check "none holds a script, an image or a link" json_holds "$OUT" 'all(.[]; .foreign == 0)'
check "none is wider than a handler's screen or a phone's" json_holds "$OUT" 'all(.[]; .overflow == [0, 0])'
check "no plot's text is cut off or covered by another" json_holds "$OUT" 'all(.[]; .spoiled == [])'
check "no figure is undefined" json_holds "$OUT" 'all(.[]; .text | test("\\b(nan|inf)\\b"; "i") | not)'
# shellcheck disable=SC2016 # jq's variables
{
	check "the answer is the terminal's" json_holds "$OUT" '.analysis.answer == $line' \
		--arg line "$(head -n 1 "$SCRATCH/analysis.txt")"
	check "hostile names of files stay text" json_holds "$OUT" \
		'[.analysis, .replay, .capacity | .title, .text] + [.mix.text] | all(contains($name))' --arg name "$hostile"
	check "so do those of classes" json_holds "$OUT" '.replay.text | contains("Class " + $name)' \
		--arg name "${hostile//&amp;/}"
	check "a missed objective is the headline, with the share that the counters give" json_holds "$OUT" \
		'($run[0].classes[0] | 100 * (.late_packets + .dropped_packets) / .offered_packets) as $share | .missed |
		.answer == "Class tight missed its objective." and
		(.text | capture("(?<x>[0-9.]+)% of the packets were late").x | tonumber - $share | fabs) < 0.06' \
		--slurpfile run "$SCRATCH/missed.json"
}
check "the four plots are drawn" json_holds "$OUT" '[.analysis, .replay] | all(.plots[:4] ==
	["Delay tail", "Traffic and reservation", "Burstiness by time scale", "Rate needed by delay target"])'
check "a short trace says so first" json_holds "$OUT" '.short.answer | startswith("No rate")'

browse --print-to-pdf="$SCRATCH/print.pdf" "file://$SCRATCH/analysis.html" >/dev/null
check "the analysis prints on two sheets at most" between "$(grep -ac '/Type /Page$' "$SCRATCH/print.pdf")" 1 2
