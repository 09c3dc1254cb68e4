#!/bin/bash
# The console in Chromium, by keyboard, against live traffic. With SCREENSHOTS=FOLDER it keeps a picture of each page.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
. tests/lib/browser.sh

HOSTILE='<img src=x onerror=alert(1)><b>&amp;#?%41'
SECRET=0123456789abcdef-secret
STRAY=198.18.7.7 CLINIC=198.18.1.3 FLOOD=198.18.2.1
TEXT='document.querySelector("main").textContent.replaceAll("\u00a0", " ")'
HEADING='document.querySelector("h1").textContent'
TROUBLE='document.querySelector("#trouble").textContent'
ROWS='[...document.querySelectorAll("tbody tr")].map(row => row.querySelector("a, td").firstChild.textContent)'
UP_RATE_PLOT='Chart.getChart(document.querySelector(".up canvas")).data.datasets[0].data'
UP_FACTS='Object.fromEntries([...document.querySelectorAll(".up dl div")].map(pair =>
	[...pair.children].map(part => part.textContent.replaceAll("\u00a0", " "))))'

shows() {
	eventually 20 page_holds "$@"
}

visit() {
	browser_open "http://operator:$SECRET@127.0.0.1:9734/#$1"
}

api() {
	on shaper curl -sS --noproxy '*' --max-time 10 --oauth2-bearer $SECRET "127.0.0.1:9734/api/$1" >"$OUT" &&
		json_holds "$OUT" "${@:2}"
}

# The page's counters for a class that has fallen silent are those of the status, to the packet.
counters_agree() {
	instance status --json >"$OUT" && page_holds "$UP_FACTS" 'def number: gsub(","; "") | tonumber;
		($status[0].classes[] | select(.name == $name and .link == "up")) as $class | $class.dropped_packets > 0 and
		(.["Packets dropped"] / " of " | map(number)) == [$class.dropped_packets, $class.offered_packets]' \
		--slurpfile status "$OUT" --arg name "$1"
}

round_trip_agrees() {
	instance status --json >"$OUT" && page_holds "$UP_FACTS" '
		($status[0].classes[] | select(.name == $name and .link == "up") | .inside_rtt_s + .outside_rtt_s) as $s |
		.["Round trip"] / " " | (.[0] | tonumber) * { "µs": 1e-6, ms: 1e-3, s: 1 }[.[1]] / $s | . > 0.99 and . < 1.01' \
		--slurpfile status "$OUT" --arg name "$1"
}

# Each page fits the screen, shows no broken figure and has drawn its plots.
pages_fit() {
	local page
	browser_emulate "$@"
	for page in "overview:Needs attention" "classes?parent=Hill tower:Classes" "class?name=Clinic:Last decisions" \
		"unplanned:$STRAY"; do
		visit "${page%%:*}"
		shows "$TEXT" 'contains($text)' --arg text "${page#*:}" || return
		[[ -z ${SCREENSHOTS-} ]] || browser_screenshot "$SCREENSHOTS/${page%%[?:]*}-$1-$3.png"
		page_holds "[document.documentElement.scrollWidth - innerWidth, $TEXT,
			[...document.querySelectorAll('canvas')].every(canvas => Chart.getChart(canvas).chartArea.width > 200)]" \
			'.[0] <= 0 and (.[1] | test("NaN|undefined|null|object") | not) and .[2]' || return
	done
}

(umask 077 && echo $SECRET >"$SCRATCH/secret")
cat >"$SCRATCH/plans.csv" <<END
name,parent,ipv4,ipv6,down_ceil,up_ceil,delay,violation
Hill tower,,,,40mbit,20mbit,,
Café Nord,Hill tower,$CLIENT,2001:2::1,10mbit,5mbit,,
$HOSTILE,Hill tower,$FLOOD,,10mbit,1mbit,,
Clinic,,198.18.1.0/28,,20mbit,20mbit,20ms,1%
END
configure <<END
[link up]
rate = 50mbit
[link down]
rate = 100mbit
[subscribers]
file = plans.csv
[console]
listen = 9734
secret_file = secret
END
for address in $STRAY $CLINIC $FLOOD; do on client ip address add "$address/15" dev eth0; done
check "it starts" instance_start || exit
eventually 10 pings
eventually 10 api overview true # its first snapshot comes before the traffic
udp_start "$SCRATCH/cafe" 5001 --from "$CLIENT" --rate 2mbit --duration 300s
udp_start "$SCRATCH/clinic" 5002 --from $CLINIC --rate 1mbit --pattern poisson --duration 300s
udp_start "$SCRATCH/stray" 5003 --from $STRAY --rate 500kbit --duration 300s
udp_start "$SCRATCH/flood" 5004 --from $FLOOD --rate 1.5mbit --duration 300s
check "Chromium starts" browser_start || exit

visit overview
check "the overview names the subscriber that loses packets, and a cure" shows "$TEXT" \
	'contains($name + " upIt loses") and contains("raise its ceil")' --arg name "$HOSTILE"
browser_type "/$CLIENT"
check "an address finds its subscriber alone" shows "$ROWS" '. == ["Café Nord"]'
browser_type "$KEY_ENTER"
check "Enter opens it" shows "$HEADING" '. == "Café Nord"'
check "its rate is shown beside its plan's" shows 'document.querySelector(".up .large").textContent' \
	'test("^[0-9.]+.Mbit/s of 5.Mbit/s$")'
check "its heaviest flow is the sender's" shows "$TEXT" 'test("UDP 198.18.0.1:[0-9]+ → 198.18.0.2:5001")'

browser_type "/198.18.1.9$KEY_ENTER"
check "an address within a prefix opens its subscriber" shows "$HEADING" '. == "Clinic"'
check "the objective is shown" shows "$UP_FACTS" '.Objective == "99% within 20 ms"'

visit 'classes?leaves=1'
shows "$ROWS" 'length == 4'
browser_type "/$KEY_TAB$KEY_TAB$KEY_TAB$KEY_TAB$KEY_TAB$KEY_TAB$KEY_ENTER"
check "the keyboard sorts by delay" shows "[location.hash, $ROWS]" '(.[0] | contains("sort=delay")) and .[1][0] == $name' \
	--arg name "$HOSTILE"
browser_type "/$KEY_DOWN$KEY_ENTER"
check "a name with markup opens, and stays text" shows "[$HEADING, document.querySelectorAll('main img, h1 b').length]" \
	'. == [$name, 0]' --arg name "$HOSTILE"

visit unplanned
check "the one address in no plan is listed" shows "$ROWS" '. == [$stray]' --arg stray $STRAY
check "with its rate" eventually 20 api unplanned '.rows[0].up_bps | . > 4.5e5 and . < 5.5e5'
check "every page fits a wide screen" pages_fit 1280 1000 light
check "and a phone, in the dark" pages_fit 360 1500 dark
driver POST /se/log '{"type": "browser"}' >"$OUT"
check "the browser found no fault in a script, and nothing against the policy" json_holds "$OUT" '. == []'

visit "class?name=$(jq -rn --arg name "$HOSTILE" '$name | @uri')"
udp_finish
check "the page's counters agree with the status" eventually 20 counters_agree "$HOSTILE"
check "and so does the area under its plot of the rate" page_holds "$UP_RATE_PLOT" '
	([range(1; length) as $i | (.[$i].y // 0) * (.[$i].x - .[$i - 1].x)] | add) / 8 /
	($status[0].classes[] | select(.name == $name and .link == "up") | .sent_bytes) | . > 0.99 and . < 1.01' \
	--slurpfile status "$OUT" --arg name "$HOSTILE"

iperf "$SERVER" --time 1 --bitrate 1M
visit 'class?name=Café Nord'
check "so does its round trip" eventually 20 round_trip_agrees 'Café Nord'

echo 'Newcomer,,198.18.9.1,,10mbit,5mbit,,' >>"$SCRATCH/plans.csv"
instance reload >/dev/null
check "a reload adds a subscriber" eventually 10 api 'classes?q=198.18.9.1' '[.rows[].name] == ["Newcomer"]'
check "and keeps the others' history" api 'class?name=Clinic' '.up.history.sent_bps | map(select(. > 5e5)) | length > 3'

check "it stops" instance_stop
check "the page says that it is away" shows "$TROUBLE" 'startswith("Tailbound is not answering. These figures are from")'
instance_start
check "and recovers by itself" shows "[$TROUBLE, $UP_FACTS]" '.[0] == "" and (.[1]["Packets dropped"] == "0 of 0")'
check "it stops again" instance_stop
