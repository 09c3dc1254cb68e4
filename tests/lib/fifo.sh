# shellcheck shell=bash
# A plain FIFO that shares no code with the product, to judge its recommendations by.

# fifo_late_share FILE RATE DELAY: FILE has sorted rows of seconds and bytes. A row is cut into packets of 1514 bytes.
fifo_late_share() {
	awk -v rate="$2" -v delay="$3" '{
		if (NR == 1 || free < $1) free = $1
		pieces = int(($2 + 1513) / 1514)
		slack = delay - (free - $1)
		timely = slack < 0 ? 0 : 1 + int(slack * rate / (8 * 1514))
		if (timely < pieces) late += pieces - timely
		packets += pieces
		free += 8 * $2 / rate
	} END { printf "%.12f\n", late / packets }' "$1"
}

# is_recommendable FILE RATE DELAY VIOLATION, as plain decimals: the rate meets the objective, and 1/1.15 of it does not.
is_recommendable() {
	between "$2" 100 1e13 && between "$(fifo_late_share "$1" "$2" "$3")" 0 "$4" &&
		between "$(fifo_late_share "$1" $((${2%.*} * 100 / 115)) "$3")" "${4}00001" 1
}

# capture_rows CAPTURE [OPTION...]: such rows, as Wireshark reads them.
capture_rows() {
	tshark -nr "$@" --disable-protocol tcp -T fields -e frame.time_relative -e frame.len 2>/dev/null | sort -s -g -k 1,1
}
