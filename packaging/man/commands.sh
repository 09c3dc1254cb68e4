#!/bin/sh
# commands.sh PROGRAM: prints the --help of each of its commands as part of a manual page.
set -eu
program=$1

describe() {
	help=$("$program" "$@" --help)
	# A usage that names a COMMAND or a MODEL is followed by a list of them.
	case $help in
	"usage: tailbound COMMAND"* | "usage: tailbound model MODEL"*)
		for word in $(printf '%s\n' "$help" | awk '/^  [a-z]/ { print $1 }'); do describe "$@" "$word"; done
		return
		;;
	esac
	printf '%s\n' "$help" | sed -E '
		s/\\/\\e/g
		s/-/\\-/g
		/^$/d
		s/^[.'\'']/\\\&&/
		s/^usage: (.*)/.SS "\1"/
		s/^  (\\-\\-[^ ]+) ([^ ]*) +/.TP\n\\fB\1\\fR \\fI\2\\fR\n\\\&/'
}

describe
