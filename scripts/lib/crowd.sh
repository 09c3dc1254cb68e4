# shellcheck shell=bash disable=SC2034 # the variables are read by the scripts that source this file
# A live crowd: twenty bursty UDP classes with an objective each. Each sends 7.2 Mbit/s for a twelfth of the time, and
# alone needs 5.4 Mbit/s, so their separate needs add up to more than twice the link.

CROWD_CLASSES=20 CROWD_PORT=6000 CROWD_RATE=50mbit CROWD_DELAY_MS=20 CROWD_VIOLATION=0.01 CROWD_RTT_MS=20
CROWD_TRAFFIC=(--rate 600kbit --size 1000 --pattern bursty --on 20ms --off 220ms)

# Prints the link and its classes.
crowd_config() {
	local i
	printf '[link up]\nrate = %s\n' $CROWD_RATE
	for ((i = 0; i < CROWD_CLASSES; i++)); do
		printf '[class c%d]\nmatch = udp dport %d\ndelay = %dms\nviolation = %s\n' \
			$i $((CROWD_PORT + i)) $CROWD_DELAY_MS $CROWD_VIOLATION
	done
}

# crowd_result FILE...: sums up the JSON of each class's "traffic receive --deadline".
crowd_result() {
	jq -s --argjson violation $CROWD_VIOLATION 'def failed: .late_packets + .lost_packets; {
		classes: length,
		kept: (map(select(failed <= $violation * .sent_packets)) | length),
		worst: (map(failed / .sent_packets) | max),
		failed: ((map(failed) | add) / (map(.sent_packets) | add)),
		p99_s: (map(.p99_delay_s) | max)
	}' "$@"
}
