#!/bin/bash
# This build still offers all that each release did. tests/pin/survey.sh says how that is recorded.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
. tests/pin/survey.sh

facts_hold() {
	test -s "$release/facts" && ! LC_ALL=C comm -23 "$release/facts" "$SCRATCH/offered" | sed 's/^/      no longer true: /' | grep .
}

describe_abi "$ROOT" >"$SCRATCH/models.abi"
for release in "$ROOT"/tests/pin/*/; do
	version=$(basename "$release")
	survey "$release" "$ROOT" >"$SCRATCH/offered"
	check "$version: its $(wc -l <"$release/facts") facts about commands, files and outputs hold" facts_hold
	check "$version: the library's ABI is kept" abidiff --no-added-syms "$release/models.abi" "$SCRATCH/models.abi"
done
