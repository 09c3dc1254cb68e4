# shellcheck shell=bash
# Chromium, driven through WebDriver, in the namespace of the instance. It comes after tests/lib/instance.sh.
# shellcheck disable=SC2016 # jq's variables

needs chromium chromium-driver fonts-dejavu-core curl

# WebDriver's codes for keys that are not characters.
# shellcheck disable=SC2034 # read by the scripts that source this file
KEY_TAB=$'\xee\x80\x84' KEY_ENTER=$'\xee\x80\x87' KEY_DOWN=$'\xee\x80\x95'

# driver METHOD PATH [JSON]: prints the value of the answer.
driver() {
	# shellcheck disable=SC2154 # set by tests/lib/instance.sh
	"${in_shaper[@]}" curl -sS --noproxy '*' --max-time 60 -X "$1" ${3:+--json "$3"} "$DRIVER$2" | jq -c .value
}

driver_is_ready() {
	[[ $(driver GET /status | jq .ready) == true ]]
}

browser_stop() {
	driver DELETE '' >/dev/null
	kill "$1"
}

browser_start() {
	local port session
	port=$(free_port $((21000 + $$ % 4000)))
	DRIVER=http://127.0.0.1:$port
	HOME=$SCRATCH "${in_shaper[@]}" chromedriver --port="$port" >"$SCRATCH/driver.log" 2>&1 &
	at_exit browser_stop $!
	eventually 30 driver_is_ready || return
	session=$(driver POST /session "$(jq -n --arg profile "$SCRATCH/profile" --argjson user $EUID '
		{ capabilities: { alwaysMatch: { "goog:loggingPrefs": { browser: "WARNING" }, "goog:chromeOptions": { args: ([
			"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
			"--disable-component-update", "--disable-sync", "--no-proxy-server", "--user-data-dir=\($profile)",
			"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
		] + if $user == 0 then ["--no-sandbox"] else [] end) } } } }')")
	DRIVER+=/session/$(jq -er .sessionId <<<"$session") && return
	echo "      $session"
	return 1
}

browser_open() {
	driver POST /url "$(jq -n --arg url "$1" '{ $url }')" >/dev/null
}

# browser_emulate WIDTH HEIGHT light|dark
browser_emulate() {
	driver POST /goog/cdp/execute "$(jq -n --argjson width "$1" --argjson height "$2" '{
		cmd: "Emulation.setDeviceMetricsOverride", params: { $width, $height, deviceScaleFactor: 1, mobile: false } }')"
	driver POST /goog/cdp/execute "$(jq -n --arg value "$3" '{
		cmd: "Emulation.setEmulatedMedia", params: { features: [{ name: "prefers-color-scheme", $value }] } }')"
} >/dev/null

# browser_type TEXT: presses these keys, wherever the focus is.
browser_type() {
	driver POST /actions "$(jq -n --arg keys "$1" '{ actions: [{ type: "key", id: "keys",
		actions: [$keys / "" | .[] | { type: ("keyDown", "keyUp"), value: . }] }] }')" >/dev/null
}

# page_value EXPRESSION: prints the value of some JavaScript, as JSON.
page_value() {
	driver POST /execute/sync "$(jq -n --arg script "return $1" '{ $script, args: [] }')"
}

# page_holds EXPRESSION FILTER [JQ OPTION...]: the jq filter yields true for that value.
page_holds() {
	page_value "$1" >"$SCRATCH/page.json" && json_holds "$SCRATCH/page.json" "${@:2}"
}

browser_screenshot() {
	driver GET /screenshot | jq -r . | base64 -d >"$1"
}
