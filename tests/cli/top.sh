#!/bin/bash
# `tailbound top` in a real terminal, tmux, on an instance whose null device floods one class.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
needs tmux

terminal() {
	LC_ALL=C.UTF-8 tmux -u -f /dev/null -S "$SCRATCH/tmux" "$@"
}

# open_top SESSION LOCALE [OPTION...]: in 80 columns. Afterwards the terminal shows its exit status, and whether it echoes.
open_top() {
	# shellcheck disable=SC2016 # the inner shell's
	terminal new-session -d -x 80 -y 24 -s "$1" env LC_ALL="$2" bash -c \
		'trap : INT; "$@"; echo "ended $? $(stty -a | grep -ow -- "-\?echo")"; sleep 100' - \
		"$TAILBOUND" top --socket "$SOCKET" --interval 100ms "${@:3}"
	session=$1
}

press() {
	terminal send-keys -t "=$session:" "$@"
}

line_matches() {
	terminal capture-pane -p -t "=$session:" >"$OUT" && sed -n "$1p" "$OUT" | LC_ALL=C.UTF-8 grep -qE -- "$2" && return
	cat "$OUT"
	return 1
}

# shows LINES PATTERN: one of those lines of the screen comes to match. The classes start on line 6.
shows() {
	eventually 20 line_matches "$@"
}

call instance top
check "without an instance it says so" ended_with 1 'no instance is running'
call instance top --sort speed
check "an unknown column is refused" ended_with 2 '"speed" is no column'

{
	printf '%s\n' '[ports]' 'inside = net_null0' 'outside = net_null1,no-rx=1' '[link up]' 'rate = 10mbit'
	for i in {1..30}; do printf '[class c%d]\nmatch = udp dport %d\nrate = %dkbit\n' "$i" "$i" $((10 * i)); done
	printf '%s\n' $'[class \e日本]' 'match = tcp' '[class flood]' 'rate = 4mbit' 'ceil = 4mbit' 'delay = 20ms'
} >"$CONFIG"
check "the instance starts" instance_start || exit
call instance top
check "a pipe is sent to status" ended_with 2 'needs a terminal.*tailbound status'

at_exit terminal kill-server
open_top unicode C.UTF-8
check "the busiest class is first, at its ceil, with its objective and a sparkline" \
	shows 6 '^flood +up +(3\.9[0-9]?|4|4\.0[0-9]?)M .* 20 ms +1% +[0-9.]+% +[▁▂▃▄▅▆▇█]{4,}$'
check "the link shows its rate" shows 2 '^up +[0-9.]+ Mbit/s of 10 Mbit/s +promises need 8.65 Mbit/s +[▁▂▃▄▅▆▇█]+$'
press '>'
check "> sorts by the next column" shows 7 '^c30 +up +0 +300k '
press r
check "r reverses, and a hostile name stays text in its column" shows 6 '^\\x1b日本 +up +0 +0 '
press End
check "End scrolls to the last class" shows '23,24' '^15-32 of 32 by RESERVED, reversed'
press / C 2 x BSpace Enter
check "/ finds names" shows 24 '^1-11 of 11 '
press g
check "g changes the graph" shows 5 'MEASURED backlog'
terminal resize-window -t "=$session:" -x 150 -y 10
check "a wider window gets more columns" shows 5 'STATE +OFFERED +SENT .* DROPPED +MEAN .* PROMISED'
terminal resize-window -t "=$session:" -x 3 -y 2
terminal resize-window -t "=$session:" -x 150 -y 24
press Escape
check "it lives through a tiny window, and Esc clears the search" shows 24 '^1-18 of 32 '

open_top ascii C --sort class
check "without UTF-8 it keeps to ASCII" shows 2 '^up .* [_.,=+*#-]+$'
check "--sort chooses the column" shows 8 '^c2 '
press C-c
check "Ctrl-C gives the terminal back" shows '1,$' 'ended [0-9]+ echo'

session=unicode
check "the instance stops" instance_stop
check "top says so" shows 4 'no instance is running'
check "the instance starts again" instance_start
check "and top finds it" shows 4 '^$'
kill -STOP "$INSTANCE_PID"
sleep 0.2
press q
check "q ends it at once, even while the instance hangs" eventually 5 line_matches '1,$' 'ended 0 echo'
kill -CONT "$INSTANCE_PID"
check "which then goes on" instance_stop
