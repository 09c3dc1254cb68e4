# shellcheck shell=bash
# shellcheck disable=SC2119,SC2153 # the harness sets STATUS, and instance_start needs no option
# Describes what a build offers to programs and scripts, as one fact to a line. It comes after the harness.
#
# Each release has a folder here: files/ holds its inputs, calls.sh uses the functions below on them, and facts and
# models.abi are what that release's own build gave. A later build must give at least the same facts.

. tests/lib/instance.sh
needs abigail-tools curl iproute2

# runs NAME ARGUMENT...: calls tailbound, and states its exit status. The functions below read its output.
runs() {
	call "$TAILBOUND" "${@:2}"
	echo "exit status of $1: $STATUS"
}

# options_of COMMAND...: each option, and whether it takes a value. The help is printed from the parser's own table.
options_of() {
	"$TAILBOUND" "$@" --help |
		awk -v command="$*" '/^  --/ { print "option of " command ": " $1 (/^  --[^ ]+ [^ ]/ ? " VALUE" : "") }'
}

# Each value's path, with the indexes of arrays left out, and its type.
json_paths() {
	# shellcheck disable=SC2016 # jq's variable
	jq -r "$1"' | paths as $path | ($path | map(if type == "number" then "[]" else ".\(.)" end) | add) + "\t" +
		(getpath($path) | type)' "$OUT" | grep -v '^\.warnings\[\]'
}

# json_names NAME: the names of the fields.
json_names() {
	json_paths . | awk -F '\t' -v name="$1" '{ print "field of " name ": " $1 }'
}

# json_fields NAME [FILTER]: their names and types. A null stands for a figure that does not apply, and is no type.
json_fields() {
	json_paths "${2:-.}" | awk -F '\t' -v name="$1" '
		{ print "field of " name ": " $1 }
		$2 != "null" { print "type in " name ": " $1 " is " $2 }'
}

# json_values NAME FILTER: what the filter yields.
json_values() {
	# shellcheck disable=SC2016 # jq's variable
	jq -r --arg name "$1" "($2)"' | "value in \($name): \(with_entries(select(.value != null)))"' "$OUT"
}

# csv_columns NAME FILE: the columns with their positions, so a new one can only come last.
csv_columns() {
	head -n 1 "$2" | tr , '\n' | awk -v name="$1" '{ print "column " NR " of " name ": " $0 }'
}

# instance_with_metrics FILE: runs that configuration with its metrics on a free port of loopback.
instance_with_metrics() {
	metrics_port=$(free_port $((25000 + $$ % 5000)))
	printf '[metrics]\nlisten = %d\n' "$metrics_port" | cat "$1" - >"$CONFIG"
	instance_start >&2
}

# metrics LABEL...: each metric's type and the names of its labels, and the values of the labels given.
metrics() {
	curl --silent --noproxy '*' --max-time 20 "127.0.0.1:$metrics_port/metrics" >"$OUT"
	awk '$2 == "TYPE" { print "metric: " $3 " is a " $4 }' "$OUT"
	sed -E '/^#/d; s/="[^"]*"//g; s/ [^ ]*$//; s/^/series: /' "$OUT"
	for label; do grep -oE "[{,]$label=\"[^\"]*\"" "$OUT" | sed 's/^./label: /'; done
}

# survey RELEASE_FOLDER TREE: prints the facts of the programs in $BUILD and of the library's headers in that tree.
survey() {
	local folder
	folder=$(mktemp -d -p "$SCRATCH")
	cp -r "$1"/files/. "$folder"
	cd "$folder" || return
	# shellcheck source=/dev/null
	. "$1/calls.sh" >"$SCRATCH/facts"
	cd "$2/models/include" || return
	awk 'FNR == 1 { print "header: " FILENAME } $1 == "#define" { sub(/\(.*/, "", $2); print "macro: " $2 }' \
		tailbound/*.h >>"$SCRATCH/facts"
	cd "$ROOT" && LC_ALL=C sort -u "$SCRATCH/facts"
}

# describe_abi TREE: prints the ABI of the library in $BUILD, without the types that its headers keep opaque.
describe_abi() {
	abidw --headers-dir "$1/models/include" --drop-private-types --drop-undefined-syms --exported-interfaces-only \
		--no-architecture --no-corpus-path --no-comp-dir-path --no-elf-needed --no-show-locs --short-locs \
		"$BUILD/lib/libtailbound-models.so.0"
}
