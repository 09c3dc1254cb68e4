#!/bin/bash
# A real Prometheus scrapes an instance on null devices, and runs the example alerts and the dashboard's queries.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
needs curl iproute2
. tests/lib/prometheus.sh

EXAMPLES=examples/monitoring
HOSTILE='=<script>"a\b" é'

port=$(free_port $((20000 + $$ % 5000)))
web=127.0.0.1:$(free_port $((port + 1)))

get() {
	curl --silent --show-error --fail --noproxy '*' --max-time 20 "$@"
}

# answers QUERY FILTER [JQ OPTION...]: the filter holds of Prometheus's result.
answers() {
	get --data-urlencode "query=$1" "$web/api/v1/query" >"$OUT" && json_holds "$OUT" ".data.result | $2" "${@:3}"
}

# names_are_served FILE: every metric that it names.
names_are_served() {
	! grep -owE 'tailbound_[a-z_]+[a-z]' "$1" | sed -E 's/_(bucket|sum|count)$//' | grep -vxFf "$SCRATCH/names"
}

names_are_documented() {
	! sed -E 's/^tailbound_((port|link|class)_)?//' "$SCRATCH/names" | grep -vxFf <(grep -oE '[a-z_]+' docs/monitoring.md)
}

# Asks for the titles of the panels that have a query without a result.
queries_find_series() {
	answers "$(jq -r '[.panels[] | .title as $title | .targets[].expr | gsub("\\$__[a-z_]+"; "1m") | gsub("\\$[a-z]+"; ".*") |
		"label_replace(absent(\(.)), \"panel\", \($title | tojson), \"\", \"\")"] | join(" or ")' $EXAMPLES/dashboard.json)" '. == []'
}

cp $EXAMPLES/alerts.yml "$SCRATCH"
sed "s/:9733/:$port/; s/15s/500ms/" $EXAMPLES/prometheus.yml >"$SCRATCH/prometheus.yml"
prometheus --config.file "$SCRATCH/prometheus.yml" --storage.tsdb.path "$SCRATCH/data" --web.listen-address "$web" \
	>"$SCRATCH/prometheus.log" 2>&1 &
at_exit wait $!
at_exit kill $!

cat >"$CONFIG" <<END
[ports]
inside = net_null0
outside = net_null1,no-rx=1
[link up]
rate = 10mbit
[class $HOSTILE]
ceil = 4mbit
delay = 20ms
END
check "the instance starts" instance_start || exit
check "without [metrics] it does not listen" test -z "$(ss -Hltnp | grep "pid=$INSTANCE_PID,")"
printf '[metrics]\nlisten = %s\n' "$port" >>"$CONFIG"
call instance reload
check "a reload adds the metrics" ended_with 0
check "on loopback only" test "$(ss -Hltn "sport = $port" | awk '{ print $4 }')" = "127.0.0.1:$port"

get "127.0.0.1:$port/metrics" >"$SCRATCH/metrics"
awk '$2 == "TYPE" { print $3 }' "$SCRATCH/metrics" >"$SCRATCH/names"
check "there are metrics" grep -qx 'tailbound_dataplane_up 1' "$SCRATCH/metrics"
check "promtool finds no fault in them" promtool check metrics <"$SCRATCH/metrics"
call promtool check config --lint-fatal $EXAMPLES/prometheus.yml
check "nor in the example configuration and its rules" ended_with 0
call promtool test rules tests/cli/alerts.yml
check "each alert fires when it should, and only then" ended_with 0
check "the alerts name only metrics that exist" names_are_served $EXAMPLES/alerts.yml
check "and so does the manual" names_are_served docs/monitoring.md
check "which lists them all" names_are_documented

check "Prometheus scrapes the instance" eventually 40 answers 'count_over_time(tailbound_build_info[1m]) >= 4' 'length == 1' ||
	tail "$SCRATCH/prometheus.log"
check "a hostile name arrives as it was written" \
	answers tailbound_class_info '.[0].metric.class == $name' --arg name "$HOSTILE"
check "the flood is seen to leave at its ceil" answers \
	'8 * tailbound_class_sent_bytes_total / on (instance) tailbound_uptime_seconds' '.[0].value[1] | tonumber | . > 1e6 and . < 4.1e6'
check "the objective arrives in seconds" answers tailbound_class_objective_delay_seconds '.[0].value[1] == "0.02"'
check "each of the dashboard's queries finds series" queries_find_series
check "the instance stops" instance_stop
check "and Prometheus notices" eventually 20 answers 'ALERTS{alertname="TailboundControllerDown"}' 'length == 1'
