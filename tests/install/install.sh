#!/bin/bash
# `make test-install`: the built packages, and a clone's `make install`, each work with the checkout gone.
# It runs in a mount namespace with overlays on the system's folders, so the host keeps nothing of what it installs.
# shellcheck disable=SC2016 # Markdown's fences, and words for an inner shell
[[ ${1-} == --private || $EUID != 0 ]] || exec unshare --mount "$0" --private
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs_root
needs jq git iproute2 iperf3 lintian procps socat systemd

WORK=$SCRATCH/work
mkdir "$WORK"
mount -t tmpfs tmpfs "$WORK" || exit 1
at_exit umount -l "$WORK"
for folder in /usr /etc /var /lib; do
	[[ ! -L $folder ]] || continue
	mkdir -p "$WORK/upper$folder" "$WORK/overlay$folder"
	mount -t overlay overlay -o "lowerdir=$folder,upperdir=$WORK/upper$folder,workdir=$WORK/overlay$folder" $folder ||
		exit 1
done

git clone -q "$ROOT" "$WORK/clone" || exit 1
cp -r scripts build/deb/*.deb build/deb/*.changes build/deb/*.buildinfo "$WORK"
cd "$WORK" || exit 1
mount -t tmpfs tmpfs "$ROOT" || exit 1
at_exit umount "$ROOT"

testbed() {
	scripts/testbed --name "i$$" "$@"
}

server_listens() {
	[[ $(testbed exec server ss -Hltn 'sport = 5201') ]]
}

# TCP between the client and the server, through whatever shapes there, reaches about 20 Mbit/s.
is_shaped() {
	testbed exec server timeout 30 iperf3 --server --one-off >/dev/null &
	eventually 10 server_listens &&
		testbed exec client timeout 30 iperf3 --client 198.18.0.2 --time 3 --omit 1 --json >"$OUT"
	wait $!
	json_holds "$OUT" '.end.sum_received.bits_per_second | . > 14e6 and . < 20.5e6'
}

# works PREFIX
works() {
	local -x TAILBOUND=$1/bin/tailbound
	call "$TAILBOUND" analyze "$1/share/doc/tailbound/examples/sample.pcap.gz" --json
	check "it analyses a capture" json_holds "$OUT" '.packets > 1000 and .recommended_bps > .mean_bps'
	check "it starts in the testbed" testbed shape tailbound 20mbit
	check "and shapes" is_shaped
	testbed status --json >"$OUT"
	check "with its own data plane" test "$(readlink "/proc/$(jq .dataplane_pid "$OUT")/exe")" = "$TAILBOUND-dataplane"
	testbed clear
}

# The unit's own commands, run as systemd would with a watchdog of one second.
serves() {
	local unit=/lib/systemd/system/tailbound.service listener
	mkdir -p /run/tailbound && mount -t tmpfs tmpfs /run/tailbound || return
	printf '%s\n' '[ports]' 'inside = inside' 'outside = outside' '[link up]' 'rate = 20mbit' >/etc/tailbound/tailbound.ini
	timeout 60 socat -u UNIX-RECV:notify.sock CREATE:notices &
	listener=$!
	eventually 5 test -S notify.sock
	testbed exec shaper env NOTIFY_SOCKET="$WORK/notify.sock" WATCHDOG_USEC=1000000 setpriv --no-new-privs \
		sh -c "exec $(sed -n 's/^ExecStart=//p' $unit)" 2>service.log &
	check "the service reports that it is ready, and feeds the watchdog" eventually 30 grep -q 'READY=1.*WATCHDOG=1' notices
	check "it reloads" sh -c "$(sed -n 's/^ExecReload=//p' $unit)"
	check "its data plane runs as the package's user" test \
		"$(ps -o user:20= -p "$(tailbound status --json | jq .dataplane_pid)")" = tailbound
	testbed clear
	kill $listener
	umount /run/tailbound
	rmdir --ignore-fail-on-non-empty /run/tailbound
}

at_exit testbed down
testbed up || exit 1

check "lintian reports no error" lintian --allow-root --fail-on error ./*.changes
call dpkg -i --path-include='/usr/share/*' ./*.deb
check "the packages install" ended_with 0 || exit
check "and enable no service" test -z "$(find /etc/systemd -name tailbound.service)"
check "systemd accepts the unit" systemd-analyze verify --man=no /lib/systemd/system/tailbound.service
sed -n '/^```c/,/^```$/{/^```/!p}' clone/docs/models.md >rate.c
check "a program builds on the library" sh -c 'cc rate.c $(pkg-config --cflags --libs tailbound-models) -o rate && ./rate'
works /usr
serves
call dpkg --purge tailbound{,-dbgsym} libtailbound-models{0,0-dbgsym,-dev}
check "the packages are removed" test ! -e /usr/bin/tailbound

call make -s -C clone install PREFIX="$WORK/prefix"
check "a clone installs into another prefix" ended_with 0 || exit
rm -rf clone
works "$WORK/prefix"
