#!/bin/bash
# tailbound model, the examples, and what docs/models.md tells a reader to run.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs jq

NEAR='def near($x; $share): (. - $x | fabs) <= $share * ($x | fabs);'
NET=$SCRATCH/net.ini

# gives FILTER MODEL OPTION...
gives() {
	call "$TAILBOUND" model "${@:2}" --json
	ended_with 0 && json_holds "$OUT" "$NEAR $1"
}

# refuses STATUS PATTERN MODEL OPTION...
refuses() {
	call "$TAILBOUND" model "${@:3}"
	ended_with "$1" "$2"
}

network() {
	printf '%s\n' "$@" >"$NET"
}

check "martingale has the reference values" gives '(.theta | near(0.15255578; 1e-6)) and
	(.backlog_bound | near(0.1790222; 1e-6)) and (.delay_bound | near(0.1751171; 1e-6)) and
	(.union_bound | near(63.716; 1e-4))' \
	martingale --p-on 0.1 --p-off 0.5 --peak 2 --capacity 1 --service-prob 0.476190476 --delay 20 --backlog 10
check "a chain of two states is the on-off source" gives '.theta | near(0.85590050; 1e-6)' \
	martingale --transitions 0.9,0.1,0.5,0.5 --amounts 0,1 --sources 5 --capacity 2
check "diffusion has the reference values" gives '(.distance | near(0.03728; 1e-3)) and (.exact.mean | near(49.99983; 1e-6))
	and (.diffusion | (.reject | near(1 / 3; 1e-9)) and (.sojourn | near(50; 1e-9)) and (.resources | near(1; 1e-9)))' \
	diffusion --arrival 1.5 --limit 100 --access 30..90 --service 0.5..1.5
check "and warns where it does not apply" \
	refuses 0 'does not apply' diffusion --arrival 1.5 --limit 100 --access 50..80 --service 1..2.5
check "polling has the reference wait, and the simulated one beside it" gives \
	'(.mean_wait | near(2.1065; 1e-4)) and (.mean_wait_simulated | near(2.11; 0.03)) and .mean_wait_half_width > 0' \
	polling --stations 20 --arrival 0.01 --service 2 --switchover 1 --k 2 --discipline skipping --simulate --length 3e5
check "the broker pools its publishers" gives '.service == 20 and (.cost | near(0.3; 1e-9))' \
	broker --arrival 2,3,5 --penalty 0.01
check "the travel network has the reference queues" gives '.bottleneck == "trains" and
	[.nodes[].mean_queue * 1000 | round] == [309, 380, 517, 718, 633, 442, 465]' network examples/models/travel.ini

check "an unstable model fails" refuses 1 'unstable.*below 0.02' polling --stations 20 --arrival 0.02 --service 2
check "a value out of range is a wrong call" refuses 2 'p-on.*from 0 to 1' martingale --p-on 2 --p-off 0.5
check "so is one too large" refuses 2 'too large' diffusion --arrival 1 --limit 1e12 --service 2
check "and a missing one" refuses 2 'arrival is missing' broker --penalty 1
check "and an unknown model" refuses 2 'unknown model' erlang

check "a sweep goes on past an unstable value" gives \
	'[.points[] | .sojourn] == [0.25, 0.5, null] and (.points[2].error | test("unstable"))' \
	broker --service 5 --sweep arrival=1..5 --steps 3
call "$TAILBOUND" model broker --arrival 10 --sweep penalty=0.0001..1 --log --steps 3 --show service --csv \
	--plot "$SCRATCH/plot.svg"
check "as CSV" diff "$OUT" <(printf '%s\n' penalty,service 0.0001,110 0.01,20 1,11)
check "and as a plot" grep -q '<svg.*>' "$SCRATCH/plot.svg"
check "a sweep of nothing is refused" refuses 2 'no number of this model' broker --arrival 1 --sweep price=1..2

network '[node =<b>]' 'arrival = 1' 'service = 2'
call "$TAILBOUND" model network "$NET" --sweep '=<b>.service=2..3' --csv --plot "$SCRATCH/plot.svg"
check "a node's name stays text in CSV" grep -q "^\"'=<b>.service\"," "$OUT"
check "and in a plot" grep -q '=&#60;b&#62;.sojourn' "$SCRATCH/plot.svg"

for join in yes a 'b, c'; do
	network '[node a]' 'arrival = 1' 'service = 1e9' 'fork = b, c' '[node b]' 'service = 2' 'route = d' \
		'[node c]' 'service = 2' 'route = d 100%' '[node d]' "join = $join" 'service = 1e9'
	check "join = $join merges the copies, and is labelled an approximation" gives \
		'(.response_time | near(1.4375; 0.04)) and .nodes[3].throughput == 1 and has("approximation")' network "$NET"
done

network '[node a]' 'arrival = 3' 'service = 2' 'route = b' '[node b]' 'service = 4' 'backlog = 30'
check "an overloaded network names its node" refuses 1 'unstable: node "a"' network "$NET"
check "and has a fluid path" gives '[.nodes[] | .throughput, .fluid_backlog] == [2, 10, 2, 10]' network "$NET" --fluid 10

while IFS='|' read -r lines message; do
	network '[node a]' 'arrival = 1' 'service = 2' "${lines//;/$'\n'}"
	check "a file is refused with: $message" refuses 2 "net.ini:$message" network "$NET"
done <<'END'
route = b|4: node "a": there is no node "b"
route = a|1: node "a": jobs that come here never all leave
route = a 0.6, b 0.6;[node b];service = 1|4: node "a": the probabilities add up to 1.2
servise = 3|4: node "a": "servise" is not a key
service_scv = 0,5|4: node "a": service_scv: .*comma
join = yes|1: node "a": no fork
[node a]|4: node "a" is on line 1 already
[node b]|4: node "b": it has no service rate
END

# Bursts of ten packets: a queue feels them, and the scv of single gaps would be the same for far longer ones.
awk 'BEGIN { for (i = 0; i <= 20000; i++) printf "%.6f 100\n", int(i / 10) * 0.1 }' >"$SCRATCH/bursts.txt"
network '[node a]' 'service = 1000' 'service_scv = 0'
check "a trace gives the rate and the variability" gives \
	'(.nodes[0].throughput | near(100; 1e-6)) and (.traces[0].gap_scv | near(9; 1e-3))' \
	network "$NET" --trace "$SCRATCH/bursts.txt"
# Poisson packets at 100 a second: M/D/1 at the load 0.8.
awk 'BEGIN { x = 1; for (i = 0; i < 50000; i++) { x = x * 48271 % 2147483647; t -= log(x / 2147483647) / 100
	printf "%.6f 100\n", t } }' >"$SCRATCH/poisson.txt"
network '[node a]' 'service = 125' 'service_scv = 0'
check "a Poisson trace gives the queue of Pollaczek and Khinchine" gives '.nodes[0].mean_queue | near(2.4; 0.08)' \
	network "$NET" --trace "a=$SCRATCH/poisson.txt"

export PATH=${TAILBOUND%/*}:$PATH
for script in examples/models/*.sh; do
	call "$script"
	check "$script runs" ended_with 0
done
ln -s "$ROOT/examples" "$SCRATCH/examples"
call env -C "$SCRATCH" bash -ec "$(sed -n '/^```sh/,/^```$/{/^```/!p}' docs/models.md)"
check "the manual's commands run" ended_with 0

sed -n '/^```c/,/^```$/{/^```/!p}' docs/models.md >"$SCRATCH/rate.c"
call env -C "$SCRATCH" PKG_CONFIG_PATH="$BUILD/lib/pkgconfig" LD_LIBRARY_PATH="$BUILD/lib" \
	bash -ec "$(grep '^    cc ' docs/models.md)"
check "its C example compiles and runs" ended_with 0
check "and prints what it says" grep -qF "It prints \`$(<"$OUT")\`" docs/models.md

LIBRARY=$BUILD/lib/libtailbound-models.so
check "the library exports what its headers declare, and no more" diff \
	<(nm -D --defined-only "$LIBRARY" | awk '{ print $3 }' | sort) \
	<(grep -h '^TB_MODEL_API' models/include/tailbound/*.h | grep -oE 'tb_\w+\(' | tr -d '(' | sort)
check "has a soname, and needs only GSL" diff <(echo 'SONAME libtailbound-models.so.0') \
	<(objdump -p "$LIBRARY" | awk '/SONAME|NEEDED/ && $2 !~ /^(lib(gsl|gslcblas|m|c)\.so|ld-)/ { print $1, $2 }')
check "and calls nothing that prints, ends the program or sets GSL's error handler" \
	test -z "$(nm -D --undefined-only "$LIBRARY" | grep -E 'printf|puts|write|abort|exit|assert|gsl_set_error|gsl_.*alloc')"
