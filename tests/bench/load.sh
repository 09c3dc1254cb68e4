#!/bin/bash
# Measures how long large configurations take to load, and how soon input past each limit is refused.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/subscribers.sh
needs jq time

# measure NAME STATUS CONFIG
measure() {
	call /usr/bin/time -o "$SCRATCH/time" -f '%U %S %M' "$TAILBOUND" check --quiet "$3"
	check "$(tail -n 1 "$SCRATCH/time" |
		awk -v name="$1" '{ printf "%-48s %5.2f s of CPU %5d MB", name, $1 + $2, $3 / 1024 }')" \
		ended_with "$2" "${@:4}"
}

# refuse NAME: the configuration comes on standard input, and may be endless.
refuse() {
	measure "refuses $1" 2 /dev/stdin limit
}

for count in 20000 100000; do
	write_subscribers "$SCRATCH" $count
	measure "loads $count subscribers, both ways" 0 "$SCRATCH/site.ini"
done
write_classes 65536 >"$SCRATCH/classes.ini"
measure "loads 65536 [class] sections" 0 "$SCRATCH/classes.ini"

refuse "an endless line" < <(yes | tr -d '\n')
refuse "endless empty lines" < <(yes '')
refuse "a million classes" < <(write_classes 1000000)
refuse "endless rules" < <(write_classes 1 && yes 'match = proto 0-255')
write_subscribers "$SCRATCH" 300000
measure "refuses 300000 subscribers" 2 "$SCRATCH/site.ini" limit
{ echo name,ipv6,up_ceil,down_ceil && yes 'a,::1-ffff::,1mbit,1mbit' | head -n 100000; } >"$SCRATCH/ShapedDevices.csv"
measure "refuses 14 million prefixes" 2 "$SCRATCH/site.ini" limit
{ echo '{"a":[' && yes '{},' | head -n 2000000; } >"$SCRATCH/network.json"
measure "refuses two million JSON values" 2 "$SCRATCH/site.ini" limit
