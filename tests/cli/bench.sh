#!/bin/bash
# `tailbound bench`: its traffic reaches every class and fills the link. What the CPU achieves is not judged.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"

bench() {
	call "$TAILBOUND" bench "$@" --duration 20ms
}

cat >"$SCRATCH/rules.ini" <<'END'
[link up]
rate = 100mbit
overhead = 24
[class site]
link = up
ceil = 30mbit
[class voice]
link = up
parent = site
ceil = 20mbit
match = udp dport 5060-5070 dscp 46
[class web]
link = up
parent = site
ceil = 20mbit
match = tcp sport 443 src 10.1.0.0/16
[class lab]
link = up
ceil = 20mbit
match = vlan 7 dst 2001:db8:7::/48
END

bench "$SCRATCH/rules.ini" --json
check "each kind of rule gets traffic, and so does the default class" json_holds "$OUT" '[.runs[].busy_classes] == [4, 4, 4]'
check "a tenth more than the link's rate is offered" json_holds "$OUT" 'all(.runs[]; .offered_bps | round == 110e6)'
check "packets are counted with the link's overhead" json_holds "$OUT" '.runs[2].offered_pps | round == (110e6 / 8 / 84 | round)'

bench examples/minimal.ini --json --frame 1514
check "both links without classes are full" json_holds "$OUT" \
	'[.runs[] | .link, (.sent_bps / 1e6 | round)] == ["up", 19, "down", 95] and all(.runs[]; .cores > 0)'
bench examples/minimal.ini --json --frame imix --link down --load 0.2
check "a light load is all sent" json_holds "$OUT" '[.runs[].sent_bps / 1e6 | round] == [19]'
bench examples/isp.ini --frame 60
check "the table names the link and the size" grep -qz 'Link down: .*60 bytes' "$OUT"

bench "$SCRATCH/rules.ini" --link down
check "a link that is not shaped is refused" ended_with 2 'link down is not shaped'
bench examples/minimal.ini --frame 20
check "so is a frame that is too short" ended_with 2 'from 60 to 1514'
bench examples/minimal.ini --load 0
check "and no load" ended_with 2 '--load'
