#!/bin/bash
# What other users can reach of an instance, and what privileges it keeps.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/lib/instance.sh
testbed_up
needs util-linux

STRANGER=54321

as_user() {
	setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

# field PID NAME: the values that the process's threads have for a line of their status, each once.
field() {
	awk -v name="$2:" '$1 == name { print $2 }' /proc/"$1"/task/*/status | sort -u
}

# lacks PID CAPABILITY: no thread has it or may take it up.
lacks() {
	local set
	for set in $(field "$1" CapPrm); do
		((!(16#$set >> $2 & 1))) || return
	done
}

# Other users may be unable to reach the checkout, so they get a copy, under a prefix of its own.
chmod 755 "$SCRATCH"
mkdir -p "$SCRATCH/prefix/bin" "$SCRATCH/prefix/lib"
cp "$TAILBOUND" "$TAILBOUND-dataplane" "$SCRATCH/prefix/bin"
cp "$BUILD"/lib/*.so.* "$SCRATCH/prefix/lib"
chmod -R a+rX "$SCRATCH/prefix"
TAILBOUND=$SCRATCH/prefix/bin/tailbound

configure <<<$'[link up]\nrate = 10mbit'
umask 000
check "the instance starts from another prefix" instance_start || exit
dataplane=$(status_of .dataplane_pid)

check "its sockets are its owner's alone, whatever the umask" test "$(stat -c %a "$SOCKET" "$SOCKET.dp" | sort -u)" = 600
for command in status reload; do
	call as_user $STRANGER "$TAILBOUND" $command --socket "$SOCKET"
	check "another user's $command is refused" ended_with 1 'permission denied'
done
chmod 666 "$SOCKET"
call as_user $STRANGER "$TAILBOUND" reload --socket "$SOCKET"
check "also if the socket's mode has been opened" ended_with 1 'hung up'
check "and nothing was reloaded" status_holds '.reloads + .refused_reloads == 0'

memory=$(find "/proc/$dataplane/fd" -lname '/memfd:tailbound*' | head -n 1)
check "the shared memory has no name in the file system" test -n "$memory"
check "another user cannot read it" as_user $STRANGER test ! -r "$memory"
check "nor can the user that the data plane runs as" as_user "$(field "$dataplane" Uid)" test ! -r "$memory"
check "nothing listens on the network" test -z "$(on shaper ss -Hltun)"

check "no thread of the data plane is root" test -z "$(field "$dataplane" Uid | grep -x 0)"
check "or may become root" lacks "$dataplane" 7
check "the controller may not change the network" lacks "$INSTANCE_PID" 12
check "it stops" instance_stop

mkdir "$SCRATCH/own"
chown $STRANGER "$SCRATCH/own"
call on shaper setpriv --reuid $STRANGER --regid $STRANGER --clear-groups \
	timeout 20 "$TAILBOUND" run "$CONFIG" --socket "$SCRATCH/own/sock"
check "without privileges, an interface is refused" ended_with 1 'root|sudo'
check "in one sentence" test "$(wc -l <"$ERR")" = 1

instance_use own/devices
printf '[ports]\ninside = net_null0\noutside = net_null1,no-rx=1\n[link up]\nrate = 10mbit\n' >"$CONFIG"
# shellcheck disable=SC2034 # read by instance_start
in_shaper=(setpriv --reuid "$STRANGER" --regid "$STRANGER" --clear-groups)
check "DPDK's own devices need none" instance_start
check "and carry packets" eventually 5 status_holds '.links[0].sent_packets > 100'
check "that instance stops too" instance_stop
