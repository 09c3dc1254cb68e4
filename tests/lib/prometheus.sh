# shellcheck shell=bash
# Puts prometheus and promtool on the PATH. It comes after the harness.
# Installing Debian's package would start a service that listens on the network, so it is only unpacked, under build/.

unpack_prometheus() (
	cd "$SCRATCH" || exit
	apt-get download -qq prometheus || { apt-get update -qq && apt-get download -qq prometheus; } || exit
	dpkg-deb --extract prometheus_*.deb unpacked || exit
	# Since Debian 13, promtool is a package of its own.
	[[ -e unpacked/usr/bin/promtool ]] || { apt-get download -qq promtool && dpkg-deb --extract promtool_*.deb unpacked; } || exit
	mkdir -p "$ROOT/build/prometheus" &&
		mv unpacked/usr/bin/{prometheus,promtool} "$ROOT/build/prometheus"
)

PATH=$PATH:$ROOT/build/prometheus
if ! hash prometheus promtool 2>/dev/null && ! unpack_prometheus >"$ERR" 2>&1; then
	((EUID == 0)) || skip_all "needs Debian's package prometheus, and cannot download it"
	cat "$ERR"
	exit 1
fi
