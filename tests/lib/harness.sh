# shellcheck shell=bash
# What every script in tests/cli and tests/live starts with. A script makes checks, and fails if one of them does:
#
#   . "$(dirname "$0")/../lib/harness.sh"
#   needs jq
#   call "$TAILBOUND" model broker --arrival 10 --penalty 0.01 --json
#   check "the broker's optimum is found" json_holds "$OUT" '.service == 20'
#
# It runs in the repository's root, with a folder $SCRATCH that is removed at the end.

set -uo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.." || exit 1
. scripts/lib/packages.sh

ROOT=$PWD
BUILD=${BUILD:-$ROOT/build}
TAILBOUND=${TAILBOUND:-$BUILD/bin/tailbound}
CAPTURES=$ROOT/../shared/captures
SCRATCH=$(mktemp -d)
OUT=$SCRATCH/stdout ERR=$SCRATCH/stderr STATUS=0
passed=0 failed=0 skipped=0 clean_ups=()

# at_exit COMMAND...: runs the command when the script ends, however it does; the last one first.
at_exit() {
	clean_ups=("$(printf '%q ' "$@")" "${clean_ups[@]}")
}

conclude() {
	local status=$? step
	trap '' INT TERM
	for step in "${clean_ups[@]}"; do eval "$step"; done
	rm -rf "$SCRATCH"
	if ((failed == 0 && (status != 0 || passed + skipped == 0))); then
		echo "FAIL  the script ended early, with status $status"
		failed=1
	fi
	echo "$(basename "$0" .sh): $passed passed, $failed failed, $skipped skipped"
	exit $((failed != 0))
}
trap conclude EXIT
trap 'exit 130' INT TERM

# check NAME COMMAND...: passes if the command succeeds.
check() {
	local name=$1
	shift
	if "$@"; then
		echo "ok    $name"
		passed=$((passed + 1))
	else
		echo "FAIL  $name"
		failed=$((failed + 1))
		return 1
	fi
}

# skip REASON: notes a check that cannot run here. skip_all also ends the script.
skip() {
	echo "skip  $(basename "$0" .sh): $1"
	skipped=$((skipped + 1))
}

skip_all() {
	skip "$1"
	exit 0
}

needs_root() {
	((EUID == 0)) || skip_all "needs root"
}

needs_captures() {
	[[ -d $CAPTURES ]] || skip_all "needs the public captures in ../shared/captures"
}

# needs PACKAGE...: installs Debian packages. Without root, their absence skips the script.
needs() {
	need_packages "$@" && return
	((EUID != 0)) || exit 1
	skip_all "needs the packages $*"
}

# call COMMAND...: keeps its output in the files $OUT and $ERR, and its exit status in $STATUS.
call() {
	"$@" >"$OUT" 2>"$ERR"
	STATUS=$?
}

# ended_with STATUS [PATTERN]: the last call ended so, and its standard error matches the extended regular expression.
ended_with() {
	((STATUS == $1)) && { (($# < 2)) || grep -qE -- "$2" "$ERR"; } && return
	echo "      status $STATUS: $(head -c 2000 "$ERR")"
	return 1
}

# json_holds FILE FILTER [JQ OPTION...]: the jq filter yields true.
json_holds() {
	[[ $(jq "${@:3}" "$2" "$1") == true ]] && return
	echo "      not true: $2"
	echo "      of: $(tr -s ' \n' ' ' <"$1" | head -c 2000)"
	return 1
}

# between VALUE LOW HIGH
between() {
	awk -v x="$1" -v low="$2" -v high="$3" 'BEGIN { exit !(x == x + 0 && x >= low + 0 && x <= high + 0) }' && return
	echo "      \"$1\" is not between $2 and $3"
	return 1
}

# eventually SECONDS COMMAND...: the command succeeds within that time. Only its last failure is shown.
eventually() {
	local end=$((SECONDS + $1))
	shift
	while ((SECONDS <= end)); do
		"$@" >/dev/null 2>&1 && return
		sleep 0.05
	done
	"$@"
}
