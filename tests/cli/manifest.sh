#!/bin/bash
# Every public capture gives the totals in its manifest.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs_captures
needs jq

declare -A options=(
	[traffic/video_vbr_movie_frames.txt]='--time-column 2 --time-unit ms --size-column 4'
	[traffic/vr_minecraft_frames.csv]='--size-column 1 --time-column 2 --gaps after'
)

# The manifest counts from the first record to the last, so only a file in order must agree on the duration.
while IFS=$'\t' read -r file _ _ _ kind packets bytes duration; do
	read -ra words <<<"${options[$file]-}"
	[[ $duration != n/a && $kind != *"not monotonic"* && $kind != *"to next frame"* ]] || duration=.duration_s
	call "$TAILBOUND" analyze "$CAPTURES/$file" "${words[@]}" --violation 1e-9 --json
	check "$file" json_holds "$OUT" ".packets == $packets and .bytes == $bytes and (.duration_s - $duration | fabs) < 1e-6"
done < <(tail -n +2 "$CAPTURES/MANIFEST.tsv")
