#!/bin/bash
# `tailbound check`, the examples, and the configurations in the reference.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/subscribers.sh
. tests/lib/instance.sh

# understood CONFIG FILTER: it loads without a warning. In the filter, class("LINK"; "NAME") is that class.
understood() {
	call "$TAILBOUND" check "$1" --json
	# shellcheck disable=SC2016 # jq's variables
	ended_with 0 && json_holds "$OUT" 'def class($link; $name): first(.classes[] | select(.link == $link and
		.name == $name)); .warnings == [] and ('"$2)"
}

refused() {
	call "$TAILBOUND" check "$1"
	ended_with 2 "$2" && [[ ! -s $OUT ]]
}

# Allows it 100 MB, unless it is built with ASan, which reserves far more than it uses.
refused_in_bounded_memory() (
	[[ $BUILD == */sanitize ]] || ulimit -d 100000
	refused "$@"
)

declare -A meaning=(
	[minimal]='[.links[].rate_bps] == [19e6, 95e6] and all(.classes[]; .flows == "isolate" and .queue.target_s == 0.005)'
	[objectives]='class("up"; "video") | .kind == "objective" and .delay_s == 0.01 and .violation == 0.001'
	[testbed]='class("up"; "ramp").queue | .service_low_bps == 5e6 and .access_high_packets == 90 and .limit_packets == 100'
	[campus]='class("down"; "lectures").parent == "library" and .rules[0].match == "udp dst 198.18.1.0/24 sport 5004"'
	[isp]='class("up"; "Mill Lane, 4").ceil_bps == 10e6 and class("down"; "Clinic").delay_s == 0.01'
	[libreqos]='class("up"; "Sector West").ceil_bps == 62.5e6 and ([.rules[] | select(.class == "Café Nord")] | length) == 6'
)
for file in examples/*.ini; do
	check "$file means what it says" understood "$file" "${meaning[$(basename "$file" .ini)]-true}"
done

awk -v folder="$SCRATCH" '/^```/ { file = $0 == "```ini" ? folder "/doc-" NR ".ini" : ""; next } file { print >file }' \
	docs/configuration.md
cp examples/isp/subscribers.csv examples/libreqos/* "$SCRATCH"
for file in "$SCRATCH"/doc-*.ini; do
	check "the reference's configuration $(basename "$file") loads" understood "$file" true
done
call "$TAILBOUND" check examples/testbed.ini
check "the reference shows what check prints" \
	diff "$OUT" <(sed -n '/^\$ tailbound check examples\/testbed.ini/,/^```/p' docs/configuration.md | sed '1d;$d')

printf '[link up]\nrate = 100mbit\n\n[class video]\nrate = 50mbit\nceil = 40mbit\n' >"$SCRATCH/site.ini"
check "a fault gets its file, line, cause and cure" \
	refused "$SCRATCH/site.ini" 'site.ini:5: class "video": rate 50mbit is above its ceil 40mbit; lower rate or raise ceil'
check "a missing file is named" refused "$SCRATCH/none.ini" 'none.ini: cannot open it'
check "a folder is no configuration" refused "$SCRATCH" 'Is a directory'
check "nor is a program" refused "$TAILBOUND" ':1: .*not text'

printf '[link up]\nrate = 100mbit\n[subscribers]\nfile = plans.csv\n' >"$SCRATCH/site.ini"
check "a missing subscriber file is blamed on its line" refused "$SCRATCH/site.ini" 'site.ini:4: .*plans.csv: cannot open'
printf 'name,ipv4,up_ceil\r\n"=<script>""a\nb\e[2J",10.0.0.1,5mbit\r\n' | iconv -t UTF-16 >"$SCRATCH/plans.csv"
check "a hostile name in UTF-16 stays text in JSON" \
	understood "$SCRATCH/site.ini" '.classes[0].name == "=<script>\"a\nb\u001b[2J"'
call "$TAILBOUND" check "$SCRATCH/site.ini"
check "and on the terminal" grep -qF 'class =<script>"a\nb\x1b[2J (borrowing)' "$OUT"

printf '[link up]\nrate = 1mbit\n[class a]\nceil = 2mbit\n' >"$SCRATCH/site.ini"
call "$TAILBOUND" check --quiet "$SCRATCH/site.ini"
check "a warning goes to standard error" ended_with 0 '^warning: .*site.ini:4: '
check "and --quiet prints nothing else" test ! -s "$OUT"

write_subscribers "$SCRATCH" 3000
sed "s/100gbit/1gbit/" "$SCRATCH/site.ini" >"$CONFIG"
printf '[ports]\ninside = net_null0,no-rx=1\noutside = net_null1,no-rx=1\nbuffer = 4096\n' >>"$CONFIG"
check "an instance starts with 3,000 subscribers" instance_start
sed -i '2s/,50,20,/,7,20,/; 1501s/,20,$/,twenty,/' "$SCRATCH/ShapedDevices.csv"
call instance reload
check "on reload, one bad row among them is named" ended_with 2 'ShapedDevices.csv:1501: .*Plot 1499.*"twenty"'
check "the old configuration is said to run" ended_with 2 'old configuration still runs'
check "and does, without the change to a good row" \
	grep -q '"Plot 0, Mill Lane", "link": "down".*"ceil_bps": 50000000,' <(instance status --json)
check "the instance stops" instance_stop

write_subscribers "$SCRATCH" 20000
call "$TAILBOUND" check "$SCRATCH/site.ini"
check "20,000 subscribers get a class on each link" test "$(grep -c '^      class Plot' "$OUT")" = 40000

check "an endless line is refused" refused_in_bounded_memory <(yes | tr -d '\n') 'limit of 65536 bytes'
check "an endless file is refused" refused_in_bounded_memory <(yes "; $(seq -s ' ' 99)") 'limit of 64 MiB'
{ echo '{"a":[' && yes '{},' | head -n 2000000; } >"$SCRATCH/network.json"
check "JSON is refused before its values are built" refused_in_bounded_memory "$SCRATCH/site.ini" 'limit of 500000'
truncate -s 9M "$SCRATCH/network.json"
check "and so is too large a network file" refused_in_bounded_memory "$SCRATCH/site.ini" 'limit of 8 MiB'
