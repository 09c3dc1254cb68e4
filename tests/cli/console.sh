#!/bin/bash
# Who may read the console, its limits, and its JSON, with an instance on null devices.
# shellcheck disable=SC2016 # jq's variables
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
. tests/lib/subscribers.sh
needs curl iproute2

SECRET=first-secret-0123456789 PATHS=('' main.js api/{overview,classes,unplanned} 'api/class?name=ap1')
port=$(free_port $((26000 + $$ % 4000)))

# answer PATH [OPTION OF curl...]: prints the status, and leaves the body in $OUT.
answer() {
	: >"$OUT"
	curl -s --noproxy '*' --max-time 5 -o "$OUT" -w '%{http_code}' "${@:2}" "127.0.0.1:$port/$1"
}

# gives PATH FILTER [JQ OPTION...]
gives() {
	[[ $(answer "$1" -u "anyone:$SECRET") == 200 ]] && json_holds "$OUT" "${@:2}"
}

# refused STATUS PATH [OPTION OF curl...]: with nothing but a reason.
refused() {
	between "$(answer "${@:2}")" "$1" "$1" && json_holds "$OUT" 'keys == ["error"]'
}

# all_refused STATUS [OPTION OF curl...]
all_refused() {
	local path
	for path in "${PATHS[@]}"; do refused "$1" "$path" "${@:2}" || return; done
}

finds() {
	gives "api/classes?q=$(jq -rn --arg text "$1" '$text | @uri')" "$2"
}

# reload_with LINE OF [console]...
reload_with() {
	{
		printf '%s\n' '[ports]' 'inside = net_null0,no-rx=1' 'outside = net_null1,no-rx=1' ${1+'[console]'} "$@"
		cat "$SCRATCH/site.ini"
	} >"$CONFIG"
	[[ -z $INSTANCE_PID ]] || call instance reload
}

listeners() {
	ss -Hltnp | awk -v pid="pid=$INSTANCE_PID," 'index($0, pid) { print $4 }'
}

# The peer has closed the connection on this descriptor within the time, and sent nothing.
is_cut_off() {
	local text
	read -r -t "$2" -u "$1" text 2>/dev/null
	(($? == 1)) && [[ -z $text ]]
}

fields_are_documented() {
	local path
	for path in overview classes 'class?name=ap1' unplanned; do
		answer "api/$path" -u ":$SECRET" >/dev/null
		! jq -r 'del(.instance, .[]?.status?) | paths | .[-1] | strings' "$OUT" | sort -u |
			grep -vxFf <(grep -oE '[a-z_]+' docs/console.md) || return
	done
}

write_subscribers "$SCRATCH" 1000
reload_with
check "the instance starts" instance_start || exit
check "without [console] it does not listen" test -z "$(listeners)"
reload_with "listen = $port"
check "a bare port listens on loopback" test "$(listeners)" = "127.0.0.1:$port"
check "and needs no secret" eventually 10 gives api/overview '.up.status.rate_bps == 100e9'
check "but refuses a foreign Host" all_refused 421 -H "Host: rebound.example:$port"
reload_with "listen = 0.0.0.0:$port"
check "another address is refused without a secret" ended_with 2 'main.ini:5: .*add secret_file'

guarded=("listen = $port" 'secret_file = secret' 'hosts = noc.example')
reload_with "${guarded[@]}"
check "a missing secret is named" ended_with 1 "secret_file in \\[console\\]: $SCRATCH/secret"
echo $SECRET >"$SCRATCH/secret" && chmod 644 "$SCRATCH/secret" && reload_with "${guarded[@]}"
check "so is one that every user can read" ended_with 1 'chmod o-rw'
echo short >"$SCRATCH/secret" && chmod 600 "$SCRATCH/secret" && reload_with "${guarded[@]}"
check "and one that could be guessed" ended_with 1 '16 to 255'
check "the console outlasts these refusals, and tells of them" eventually 10 gives api/overview \
	'any(.attention[]; .kind == "reload")'
printf '\xef\xbb\xbf%s\r\n' $SECRET >"$SCRATCH/secret" && reload_with "${guarded[@]}"
check "a secret saved on Windows is the password" gives api/overview '.instance.controller_pid > 0'
check "and a bearer token" test "$(answer api/overview --oauth2-bearer $SECRET)" = 200
check "without it there is no data" all_refused 401
for wrong in '' "${SECRET%?}" "${SECRET}0" "${SECRET^}"; do
	check "nor with \"$wrong\"" all_refused 401 -u "$SECRET:$wrong"
done
check "nor with a wrong token" all_refused 401 --oauth2-bearer "${SECRET%?}"
for host in noc.example.org c.example 127.0.0.1.example 192.0.2.1 localhost:1@noc.example; do
	check "nor as the host $host" refused 421 api/overview -u ":$SECRET" -H "Host: $host"
done
check "nor without a host" refused 421 api/overview -u ":$SECRET" --http1.0 -H Host:
check "a listed host is served" test "$(answer '' -u ":$SECRET" -H 'Host: NOC.example:8443')" = 200
check "nothing can be written" refused 405 api/overview -u ":$SECRET" --data x=1

exec {slow}<>"/dev/tcp/127.0.0.1/$port"
printf 'GET /api/overview HTTP/1.1\r\nHo' >&$slow
check "a slow client holds up neither others nor a reload" eval 'instance reload >/dev/null && gives api/overview true'

check "the top of the tree has the sites" gives api/classes '[.rows[] | [.name, .children]] == [["default", 0], ["site0", 20]]'
check "a level is in the order of its numbers, and pages" gives 'api/classes?parent=site0&offset=9&limit=2' \
	'.total == 20 and [.rows[].name] == ["ap9", "ap10"]'
check "the leaves below a parent are listed" gives 'api/classes?parent=site0&leaves=1&limit=1' '.total == 1000'
check "an address is found" finds ' 10.0.1.4 ' '[.rows[] | .name, .path] == ["Plot 260, Mill Lane", ["site0", "ap5"]]'
check "so is one within an IPv6 prefix" finds 2001:DB8:1:4ff::9 '[.rows[].name] == ["Plot 260, Mill Lane"]'
check "and the start of one" finds 10.0.3. '.total == 1000 - 768'
check "and a part of a name" finds 'OT 99' '.total == 11'
check "a whole name comes first" finds ap1 '.total == 11 and .rows[0].name == "ap1"'
instance status --json >"$SCRATCH/status.json"
check "a class has its rows of the status" gives 'api/class?name=Plot+7,+Mill+Lane' \
	'[.up.status, .down.status] == [$status[0].classes[] | select(.name == "Plot 7, Mill Lane")]' \
	--slurpfile status "$SCRATCH/status.json"
check "the manual names every field" fields_are_documented
check "an unknown class is not found" refused 404 'api/class?name=nobody' -u ":$SECRET"
for query in limit=201 limit=0 offset=-1 sort=colour "q=$(printf '%0256d' 0)"; do
	check "${query::20} is refused" refused 400 "api/classes?$query" -u ":$SECRET"
done
check "so is a request of over 8 kB" test "$(answer api/overview -u ":$SECRET" -H "X: $(printf '%08192d' 0)")" = 431
check "the slow client is cut off" is_cut_off $slow 12

exec {oldest}<>"/dev/tcp/127.0.0.1/$port"
# shellcheck disable=SC2034 # only held open
for _ in {1..64}; do exec {idle}<>"/dev/tcp/127.0.0.1/$port"; done
check "the oldest of too many connections gives way" is_cut_off $oldest 5
check "and a new one is served" gives api/overview true
curl -s --noproxy '*' -u ":$SECRET" -w ' %{http_code}\n' "127.0.0.1:$port/api/classes?limit=1&n=[1-600]" >"$ERR"
check "a flood of requests is refused" grep -qx '{"error":"too many requests; wait a second"} 429' "$ERR"

echo second-secret-0123456789 >"$SCRATCH/secret" && reload_with "${guarded[@]}"
check "a reload replaces the secret" all_refused 401 -u ":$SECRET"
reload_with
check "and ends the console" test -z "$(listeners)"
check "the instance stops" instance_stop
