#!/bin/bash
# How every command is called: help, wrong calls, and output that cannot be written.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"

call "$TAILBOUND" --help
check "--help succeeds" ended_with 0
mapfile -t commands < <(awk '/^  [a-z]/ { print $1 }' "$OUT")
for command in analyze bench capacity check doctor model probe reload replay run status top; do
	check "--help lists $command" grep -qx "$command" <(printf '%s\n' "${commands[@]}")
done
for command in "${commands[@]}"; do
	call "$TAILBOUND" "$command" --help
	check "$command --help describes it on standard output" grep -q "^usage: tailbound $command" "$OUT"
	call "$TAILBOUND" "$command" --no-such-option
	check "$command refuses an unknown option" ended_with 2 "no-such-option"
done

call "$TAILBOUND"
check "no command is a wrong call" ended_with 2 "^usage:"
call "$TAILBOUND" shape
check "an unknown command is named" ended_with 2 'unknown command "shape"'
call "$TAILBOUND" check
check "a missing operand is named" ended_with 2 "CONFIG is missing"
call "$TAILBOUND" check examples/minimal.ini extra
check "an extra operand is named" ended_with 2 'unexpected "extra"'
call "$TAILBOUND" check examples/minimal.ini --js
check "options are never abbreviated" ended_with 2 "unknown option --js"
call "$TAILBOUND" check examples/minimal.ini --json=no
check "a flag takes no value" ended_with 2 "takes no value"
call "$TAILBOUND" status --socket
check "an option without its value is named" ended_with 2 "--socket needs a value"

cp examples/minimal.ini "$SCRATCH/--json"
call env -C "$SCRATCH" "$TAILBOUND" check -- --json
check "-- ends the options" ended_with 0

"$TAILBOUND" check examples/minimal.ini >/dev/full 2>"$ERR"
STATUS=$?
check "a full disk is a failure" ended_with 1 "standard output"
