#!/bin/bash
# `tailbound replay`: against the exact chain and a plain FIFO, its files, its seed, and wrong calls.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs jq tcpdump util-linux

SAMPLE=$ROOT/examples/sample.pcap.gz SITE=$ROOT/examples/sample.ini
cd "$SCRATCH" || exit 1

replay() {
	call timeout 60 "$TAILBOUND" replay "$@"
}

# one_class FILE LINE...
one_class() {
	printf '%s\n' '[link up]' 'rate = 10gbit' '[class lab]' 'link = up' "${@:2}" >"$1"
}

# matches_chain SERVICE_LOW SERVICE_HIGH ACCESS_LOW ACCESS_HIGH LIMIT, in Mbit/s and packets, under 1.5 Mbit/s.
# p(x + 1) / p(x) = arrival (1 - rejected(x)) / service(x + 1), and the wait follows by Little's law.
matches_chain() {
	local loss wait
	read -r loss wait < <(awk -v low="$1" -v high="$2" -v from="$3" -v to="$4" -v limit="$5" 'BEGIN {
		for (p = 1; x <= limit; x++) {
			rejected = x >= limit || x >= to ? 1 : x <= from ? 0 : (x - from) / (to - from)
			total += p; loss += p * rejected; waiting += x ? p * (x - 1) : 0
			p *= 1.5 * (1 - rejected) / (low + (high - low) * (x + 1) / limit)
		}
		print loss / total, waiting / (total - loss) / 1875 }')
	one_class chain.ini "service = $1mbit..$2mbit" "access = $3p..$4p" "limit = $5p"
	replay poisson.txt chain.ini --json
	jq -r --argjson loss "$loss" --argjson wait "$wait" '.classes[0] | "      loss \(.dropped_packets /
		.offered_packets) (chain \($loss)), wait \(.mean_delay_s) s (chain \($wait))"' "$OUT"
	json_holds "$OUT" ".classes[0] | [.dropped_packets / .offered_packets / $loss, .mean_delay_s / $wait] |
		all(. > 0.96 and . < 1.04)"
}

awk 'BEGIN { srand(1); for (i = 0; i < 400000; i++)
	printf "%.7f %d\n", time -= log(1 - rand()) / 1875, 1 - 99.5 * log(1 - rand()) }' >poisson.txt
check "a short queue with tail drop is its chain" matches_chain 1.6 1.6 5 5 5
check "so is an access interval in overload" matches_chain 1.1 1.1 25 40 50
check "and one with a service ramp" matches_chain 0.5 1.5 30 90 100

head -n 5000 poisson.txt >short.txt
for run in 7,a 7,b 8,c; do
	"$TAILBOUND" replay short.txt chain.ini --seed "${run%,*}" --packets - >"${run#*,}.csv" &
done
wait
check "replays at once, with one seed, give the same packets" cmp a.csv b.csv
check "another seed drops others" test "$(wc -l <c.csv)" = 5001 -a "$(cksum <a.csv)" != "$(cksum <c.csv)"

one_class fifo.ini 'service = 3mbit' 'limit = 100000p'
replay "$SAMPLE" fifo.ini --packets fifo.csv
# shellcheck disable=SC2016 # awk's fields
check "at a fixed rate each packet leaves when Lindley's recursion says" awk -F , '
	NR == 1 { bad = $0 != "arrival_s,bytes,class,departure_s"; next }
	{ if (free < $1) free = $1; bad += ($4 - free) ^ 2 > 4e-12 || $3 != "lab"; free += 8 * $2 / 3e6 }
	END { exit bad || NR != 20001 }' fifo.csv

replay - "$SITE" --json --decisions decisions.csv --packets packets.csv --out out.pcap <"$SAMPLE"
picked=$(for port in 5004 5006; do zcat "$SAMPLE" | tcpdump -qnr - udp dst port $port 2>/dev/null | wc -l; done | jq -cs .)
check "the classes get what tcpdump's filters pick" json_holds "$OUT" "[.classes[].offered_packets][:2] == $picked"
check "the tuned classes meet their objectives on far less than the link" json_holds "$OUT" '.classes[:2] |
	all(.state == "met" and .late_packets + .dropped_packets <= .objective_violation * .offered_packets) and
	(map(.reserved_bps) | add < 15e6)'
check "the decisions start with each class at time 0" test "$(head -n 4 decisions.csv | cut -d , -f 1,2 | sort | xargs)" = \
	"0.000000000,default 0.000000000,video 0.000000000,voice time_s,class"
check "and end with the reservation in force" json_holds "$OUT" \
	".classes[0].reserved_bps == $(grep ,video, decisions.csv | tail -n 1 | cut -d , -f 3)"
check "the capture holds the packets at their departures" cmp \
	<(tcpdump -nr out.pcap --nano -ttttt -e -q 2>/dev/null | awk '{ split($1, t, ":"); printf "%.9f %d\n", 60 * t[2] + t[3], $7 }') \
	<(awk -F , 'NR > 1 && $4 != "" { print $4, $2 }' packets.csv | sort -s -n -k 1,1)

replay "$SAMPLE" "$SITE" --class voice --filter 'port 443' --json
check "--class overrides the rules" json_holds "$OUT" '.packets > 0 and .classes[1].offered_packets == .packets'
replay short.txt "$SITE"
check "text among several classes says where it went" ended_with 0 'class "default"; see --class'

# 200 packets of IPv4 with ECT(0) at one instant, as raw IP.
{
	printf '\xd4\xc3\xb2\xa1\2\0\4\0\0\0\0\0\0\0\0\0\xff\xff\0\0\x65\0\0\0'
	printf '\1\0\0\0\0\0\0\0\x14\0\0\0\x64\0\0\0\x45\2\0\x64\0\0\0\0\x40\xfd\xed\x73\xc6\x12\0\1\xc6\x13\0\1%.0s' {1..200}
} >ect.pcap
one_class ecn.ini 'service = 1mbit' 'access = 50p..50p' 'limit = 150p' 'ecn = on'
replay ect.pcap ecn.ini --json --out ce.pcap
check "ECN marks take the place of early drops" json_holds "$OUT" '.classes[0] | [.marked_packets, .dropped_packets] == [100, 50]'
check "and stand in the capture, with a right checksum" test "$(tcpdump -nvr ce.pcap 2>/dev/null | grep ,CE, | grep -vc 'bad cksum')" = 100

awk '{ printf "%.7f %d\n", $1 + (NR > 2500) * 31557600, $2 }' short.txt >gap.txt
one_class tuned.ini 'delay = 10ms'
replay gap.txt tuned.ini --json --decisions gap.csv --html gap.html
check "a year's gap is crossed in few steps" json_holds "$OUT" ".links[0].sent_packets == 5000 and $(wc -l <gap.csv) < 200"
replay /dev/null tuned.ini --json --html empty.html --out empty.pcap
check "an empty trace gives a result" json_holds "$OUT" '.links[0].sent_packets == 0 and (.warnings[0] | test("no packets"))'

printf '%s\n' '[link up]' 'rate = 1mbit' '[class lab]' 'link = up' 'limit = 100000p' >deep.ini
replay - deep.ini <<<'0 100000000'
check "a queue that a live buffer would not hold is named" ended_with 0 '66050 packets waited at once.*set buffer'

sed 's/class lab/class =1+1,"x"/' fifo.ini >formula.ini
replay short.txt formula.ini --packets -
check "a class's name stays text in a CSV" grep -qF ",\"'=1+1,\"\"x\"\"\"," "$OUT"
sed 's/up/down/' fifo.ini >down.ini
replay short.txt down.ini --json
check "the only shaped link is the default" json_holds "$OUT" '[.links[].name] == ["down"]'

((EUID != 0)) || powerless=(setpriv --bounding-set -all --inh-caps -all)
call "${powerless[@]}" "$TAILBOUND" replay "$SAMPLE" "$SITE"
check "it needs no privileges" grep -qE '^video +up +met' "$OUT"

replay short.txt down.ini --link up
check "a link that is not shaped is refused" ended_with 2 'link up is not shaped'
replay short.txt fifo.ini --class nobody
check "so is an unknown class" ended_with 2 'no class "nobody"'
replay short.txt fifo.ini --out ./short.txt
check "no output replaces the trace" ended_with 2 'the trace itself'
replay short.txt fifo.ini --packets - --json
check "or another output" ended_with 2 'taken by --json'
replay absent.txt fifo.ini --packets a.csv
check "a missing trace is a failure" ended_with 1 'absent.txt: cannot open'
check "that leaves earlier results alone" cmp a.csv b.csv
replay short.txt fifo.ini --packets /dev/full
check "a full disk is a failure" ended_with 1 '/dev/full: cannot write'
