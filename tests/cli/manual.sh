#!/bin/bash
# What the README and docs/ refer to exists: pages and headings, files, make targets, commands and their options.
# shellcheck disable=SC2016 # Markdown's backquotes
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"

PAGES=(README.md docs/*.md)

# prints_nothing COMMAND...
prints_nothing() {
	! "$@" 2>&1 | sed 's/^/      /' | grep .
}

# Each line of a page's code blocks and each of its code spans, with continued lines joined.
code_of() {
	sed -e ':more' -e '/\\$/ { N; s/\\\n//; b more }' "$1" |
		awk '/^```/ { fenced = !fenced; next } fenced || /^    / { print; next }
			{ for (i = split($0, parts, "`") - 1; i > 1; i--) if (i % 2 == 0) print parts[i] }'
}

# The anchors that GitHub gives a page's headings.
anchors_of() {
	sed -n '/^```/,/^```/d; s/^#\+ //p' "$1" | tr '[:upper:] ' '[:lower:]-' | tr -cd 'a-z0-9_\n-'
}

broken_links() {
	local page link file
	for page; do
		while read -r link; do
			file=$(dirname "$page")/${link%%#*}
			[[ $link != \#* ]] || file=$page
			[[ -e $file ]] && { [[ $link != *\#* ]] || grep -qxF "${link#*#}" <(anchors_of "$file"); } ||
				echo "$page: $link"
		done < <(grep -oP '\]\(\K(?!https?:)[^) ]+(?=\))' "$page")
	done
}

missing_files() {
	local page path
	for page; do
		while read -r path; do
			[[ -e $path ]] || echo "$page: $path"
		done < <(code_of "$page" | grep -oP '(?<![\w/.-])(controller|dataplane|ebpf|examples|mk|models|scripts|tests)/[\w./-]*+(?![*{])' |
			grep -v '[A-Z]\{4\}')
	done
}

missing_targets() {
	local page target
	for page; do
		while read -r target; do
			grep -qE "^($target|${target%%-*}-%):" "$SCRATCH/rules" || echo "$page: make $target"
		done < <(code_of "$page" | grep -oP '^\s*(sudo )?make \K[a-z][\w-]*( [a-z][\w-]*)*' | tr ' ' '\n' | grep -v '[A-Z]')
	done
}

unknown_options() {
	local page option
	local -a words command
	for page; do
		while read -ra words; do
			command=("${words[0]}")
			[[ ${words[0]} != model || ${words[1]-} != [a-z]* ]] || command+=("${words[1]}")
			"$TAILBOUND" "${command[@]}" --help >"$SCRATCH/help" 2>&1 || echo "$page: tailbound ${command[*]}"
			for option in "${words[@]}"; do
				[[ $option != --[a-z]* || $option == --help ]] || grep -q -- "^  ${option%%=*} " "$SCRATCH/help" ||
					echo "$page: tailbound ${command[*]} $option"
			done
		done < <(code_of "$page" | grep -oP '^\s*(\$ )?(sudo )?(build/bin/)?tailbound \K[a-z][^|#;&]*')
	done
}

make --print-data-base --question clean >"$SCRATCH/rules" 2>&1
check "every link leads to a page and a heading" prints_nothing broken_links "${PAGES[@]}"
check "every file that is named exists" prints_nothing missing_files "${PAGES[@]}"
check "so does every target of make" prints_nothing missing_targets "${PAGES[@]}"
check "and every command and option of tailbound" prints_nothing unknown_options "${PAGES[@]}"

printf '%s\n' '# Here' '[a](#here) [b](#gone) `tests/gone` `make gone` `tailbound check --json --gone`' >"$SCRATCH/stale.md"
for finder in broken_links missing_files missing_targets unknown_options; do
	call "$finder" "$SCRATCH/stale.md"
	check "$finder finds the one stale reference of its kind" test "$(grep -c 'gone$' "$OUT") $(wc -l <"$OUT")" = "1 1"
done
