# shellcheck shell=bash
# What the testbed's scripts start with: where the programs are, how to build them, and how to give up.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck source=scripts/lib/packages.sh
. "$ROOT/scripts/lib/packages.sh"

BUILD=${BUILD:-$ROOT/build}
TAILBOUND=${TAILBOUND:-$BUILD/bin/tailbound}
# shellcheck disable=SC2034 # read by the scripts that source this file
TRAFFIC=$BUILD/tools/traffic
PATH=$PATH:/usr/sbin:/sbin
export LC_NUMERIC=C

fail() {
	echo "$(basename "$0"): $*" >&2
	exit 1
}

# For a wrong call.
refuse() {
	echo "$(basename "$0"): $*" >&2
	exit 2
}

need_root() {
	((EUID == 0)) || fail "network namespaces need root; run it with sudo"
}

# Builds as the user who called sudo, if the files are theirs, so that their own make still works afterwards.
build_programs() {
	local log as=()
	need_packages "${BUILD_PACKAGES[@]}" || exit 1
	if [[ -n ${SUDO_USER-} && $(stat -c %U "$ROOT" "$ROOT/build" 2>/dev/null | uniq) == "$SUDO_USER" ]]; then
		as=(runuser -u "$SUDO_USER" --)
	fi
	"${as[@]}" make -C "$ROOT" -q all traffic >/dev/null 2>&1 && return
	echo "building" >&2
	log=$("${as[@]}" make -C "$ROOT" -j "$(nproc)" all traffic 2>&1) && return
	tail -n 20 <<<"$log" >&2
	fail "the build failed"
}

# need_program PATH
need_program() {
	[[ -x $1 ]] || build_programs
}

# within SECONDS COMMAND...: tries the command until it succeeds or the time is up.
within() {
	local end=$((SECONDS + $1))
	until "${@:2}" >/dev/null 2>&1; do
		((SECONDS <= end)) || return 1
		sleep 0.05
	done
}

# bits_a_second RATE: 50mbit gives 50000000. Fails if that is no rate.
bits_a_second() {
	local -A scale=([bit]=1 [kbit]=1e3 [mbit]=1e6 [gbit]=1e9)
	[[ ${1,,} =~ ^([0-9]*\.?[0-9]+)([kmg]?bit)$ ]] &&
		awk "BEGIN { bps = ${BASH_REMATCH[1]} * ${scale[${BASH_REMATCH[2]}]}; printf \"%.0f\", bps; exit bps < 1000 }"
}

# favour_dataplane PID: gives a running data plane, which has a session of its own, the priority of FAVOURED below.
favour_dataplane() {
	local threads=("/proc/$1/task"/*)
	{ echo -10 >"/proc/$1/autogroup" || true; renice -n -10 "${threads[@]##*/}" || true; } >/dev/null 2>&1
}

# Put after setsid and before a command, this gives it the priority that Tailbound's workers take, above whatever else
# keeps the machine busy. Where the kernel schedules each session as a group, the new session needs that priority too.
# shellcheck disable=SC2034 # read by the scripts that source this file
FAVOURED=(sh -c '{ echo -10 >/proc/self/autogroup; renice -n -10 $$; } >/dev/null 2>&1; exec "$@"' -)
