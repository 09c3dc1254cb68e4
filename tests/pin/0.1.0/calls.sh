# shellcheck shell=bash
# What release 0.1.0 offered. It runs among copies of files/; ../survey.sh explains the functions.

for command in analyze check doctor probe reload replay run status top \
	'model '{broker,diffusion,martingale,network,polling}; do
	# shellcheck disable=SC2086 # one word or two
	options_of $command
done
for column in CLASS LINK STATE OFFERED SENT RESERVED BACKLOG DROPPED MEAN P99 DELAY ALLOWED PROMISED MEASURED; do
	runs "top sorted by $column, without an instance" top --socket none --sort $column --interval 1s
done
runs 'an unknown command' shape
runs 'an unknown option' check minimal.ini --no-such-option
runs 'a missing configuration' check none.ini
runs 'status without an instance' status --socket none
runs 'an unstable model' model broker --arrival 2 --service 1

# The queues of borrowing classes are left out: they are the engine's own choice.
UNDERSTOOD='(.ports // empty | { inside, outside, cores, buffer_packets, busy_poll, driver, user }),
	(.metrics // empty | { listen, max_classes }),
	(.links[] | { name, rate_bps, overhead_bytes, min_frame_bytes, framing, turn_packets, default_class }),
	(.classes[] | { name, link, parent, kind, rate_bps, ceil_bps, delay_s, violation, penalty, flows, ecn }),
	(.classes[] | select(.kind == "manual") | { name, link } + (.queue | { service_low_bps, service_high_bps,
		access_low_packets, access_high_packets, access_low_bytes, access_high_bytes, limit_packets, limit_bytes, target_s })),
	(.rules[] | { link, match, class })'
for file in *.ini; do
	runs "check $file" check "$file" --json
	json_fields check
	json_values "$file" "$UNDERSTOOD"
done
for preset in raw ethernet docsis pppoe {pppoe,bridged}-ptm pppoa-{vcmux,llc} {pppoe,bridged,ipoa}-{vcmux,llcsnap} conservative; do
	printf '[link up]\nrate = 1mbit\noverhead = %s\n' "$preset" >preset.conf
	runs "preset $preset" check preset.conf --json
	json_values "preset $preset" '.links[0] | { overhead_bytes, min_frame_bytes, framing }'
done
for encoding in UTF-16 UTF-16BE UTF-32 UTF-32BE; do
	iconv -f UTF-8 -t $encoding minimal.ini >encoded.conf
	runs "a configuration in $encoding" check encoded.conf --quiet
done

call "$TAILBOUND" doctor live.ini --json
json_names doctor

runs analyze analyze sample.pcap.gz --delay 20ms --violation 1% --filter udp --mtu 1514 --html report.html --json
json_fields analyze
printf 'gap;size\n0,5;8\n1,5;16\n' >trace.csv
runs 'analyze of text' analyze trace.csv --time-column gap --size-column 2 --time-unit ms --size-unit kbit \
	--gaps before --decimal comma --dates dmy --json
json_fields analyze
json_values 'analyze of text' '{ packets, bytes }'

runs replay replay sample.pcap.gz sample.ini --link up --seed 2 --decisions decisions.csv --packets packets.csv \
	--out shaped.pcap --html replay.html --json
json_fields replay
csv_columns decisions decisions.csv
csv_columns packets packets.csv
runs 'replay into one class' replay sample.pcap.gz live.ini --class sensors --json
json_fields replay

# model NAME MODEL OPTION...
model() {
	runs "$1" model "${@:2}" --simulate --length 20000 --seed 1 --json
	json_fields "model $2"
}

# sweep MODEL OPTION...
sweep() {
	runs "a sweep of $1" model "$@" --steps 2 --json
	json_fields "model $1"
	runs "a sweep of $1 as CSV" model "$@" --steps 2 --log --csv --plot plot.svg
	csv_columns "sweep of $1" "$OUT"
}

ON_OFF=(--p-on 0.1 --p-off 0.5 --peak 2)
model 'an on-off source' martingale "${ON_OFF[@]}" --capacity 1 --service-prob 0.5 --delay 20 --backlog 10
runs 'the least rate' model martingale "${ON_OFF[@]}" --violation 0.1% --json
json_fields 'model martingale'
model ALOHA martingale --p-on 0.01 --p-off 0.5 --sources 2 --aloha 4
model 'two chains' martingale --transitions 0.9,0.1,0.5,0.5 --amounts 0,1 --service-transitions 0.5,0.5,0.5,0.5 --service-amounts 0,2
sweep martingale "${ON_OFF[@]}" --sweep capacity=1..1.5
model 'given ramps' diffusion --arrival 1.5 --limit 100 --access 30..90 --service 0.5..1.5 --dispersion 1 --service-scv 1
model 'the cheapest ramps' diffusion --arrival 1.5 --limit 20 --max-sojourn 10 --max-reject 1% --max-service 4 --peak-weight 0.02
sweep diffusion --arrival 1.5 --limit 100 --service 1.1 --access 10..80 --sweep access.high=40..100
model skipping polling --stations 20 --arrival 0.01 --service 2 --switchover 1 --k 2 --discipline skipping
model 'unequal stations' polling --arrival 0.1,0.2,0.1 --discipline exhaustive,gated,limited --service-variance 1 --switchover-variance 1
sweep polling --stations 20 --sweep arrival=0.003..0.01
for cost in sojourn queue wait; do
	model "a broker by $cost" broker --arrival 2,3,5 --penalty 0.01 --cost $cost --delay 0.25 --violation 1%
done
sweep broker --service 5 --sweep arrival=1..5
runs 'chosen figures' model broker --arrival 10 --sweep penalty=0.01..1 --show service,cost --csv
csv_columns 'chosen figures' "$OUT"
model 'forks and joins' network networks/orders.ini --method auto
model 'a network by qna' network networks/travel.ini --method qna
model 'a network by projection' network networks/travel.ini --method projection --degree 2 --brownian
runs 'an overloaded network' model network networks/every-key.ini --fluid 10 --json
json_fields 'model network'
printf '[node a]\narrival = 1\nservice = 1e5\n' >fed.conf
model 'a network in product form' network fed.conf --method product-form
model 'a network fed by a trace' network fed.conf --trace a=sample.pcap.gz
sweep network networks/orders.ini --sweep intake.service=10..12

# What the controller makes of the flood depends on timing, so `replay` has pinned the types of the classes' fields.
instance_with_metrics live.ini
eventually 20 status_holds 'class("promised").state != "learning"' >&2
runs status status --socket "$SOCKET" --json
json_names status
json_fields status 'del(.classes)'
metrics cause kind le side state
runs reload reload --socket "$SOCKET" --json
json_fields reload
instance_stop >&2
