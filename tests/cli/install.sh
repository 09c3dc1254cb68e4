#!/bin/bash
# make install into a scratch folder; the manual pages, the completion and the unit that it puts there.
# shellcheck source=tests/lib/harness.sh
. "$(dirname "$0")/../lib/harness.sh"
needs jq groff-base

STAGE="$SCRATCH/a stage"
TREE=$STAGE/opt/tb
PLACES=(DESTDIR="$STAGE" PREFIX=/opt/tb LIBDIR=/opt/tb/lib64)
INSTALLED=$TREE/bin/tailbound

call make -s install "${PLACES[@]}"
check "make install succeeds" ended_with 0 || exit
check "it writes only under the prefix" test "$(cd "$STAGE" && echo ./* opt/*)" = "./opt opt/tb"
check "no text file names the stage or the checkout" test -z "$(grep -rlIF -e "$SCRATCH" -e "$ROOT/" "$TREE")"
check "the program loads the installed library" grep -qF "$TREE/bin/../lib64/libtailbound-models.so.0" <(ldd "$INSTALLED")
check "the data plane stands beside it" test -x "$TREE/bin/tailbound-dataplane"
call "$INSTALLED" analyze "$TREE/share/doc/tailbound/examples/sample.pcap.gz" --json
check "it analyses the installed sample" json_holds "$OUT" '.recommended_bps > .mean_bps'
check "pkg-config finds the library" test \
	"$(PKG_CONFIG_PATH=$TREE/lib64/pkgconfig pkg-config --cflags --libs tailbound-models | xargs)" = \
	"-I/opt/tb/include -L/opt/tb/lib64 -ltailbound-models"
check "the unit runs the installed program" grep -qx 'ExecStart="/opt/tb/bin/tailbound" run .*' \
	"$TREE/lib/systemd/system/tailbound.service"
check "the package has the program's version" grep -qF "($("$INSTALLED" --version | cut -d ' ' -f 2))" \
	<(head -n 1 debian/changelog)

# render PAGE: as text with long lines, into $OUT.
render() {
	call groff -man -ww -k -Tutf8 -P-cbou -rLL=2000n "$TREE/share/man/man${1##*.}/$1"
	ended_with 0 && diff /dev/null "$ERR"
}

# shellcheck source=packaging/completion.bash
. "$TREE/share/bash-completion/completions/tailbound"

# completions WORD...: of the last word.
completions() {
	local COMP_WORDS=("$INSTALLED" "$@") COMP_CWORD=$#
	_tailbound
	printf '%s\n' "${COMPREPLY[@]}" | sort
}

# The options in a command's section of the rendered page.
documented() {
	awk -v title="tailbound $* " '/^ ? ? ?[^ ]/ { inside = index($0, title) == 4 } inside && /^       --/ { print $1 }' \
		"$SCRATCH/page" | sort
}

# A command's help is printed from the table that its parser reads.
has_real_options() {
	local real
	real=$("$INSTALLED" "$@" --help | grep -oE '^  --[a-z-]+' | tr -d ' ' | sort)
	[[ $real ]] && diff <(echo "$real") <(documented "$@") &&
		diff <(echo "$real") <(completions "$@" -- | grep -vx -- --help)
}

for page in tailbound-dataplane.8 tailbound-models.7 tailbound.ini.5; do
	check "$page renders without a warning" render $page
done
check "tailbound.ini.5 has the keys" grep -qE '^ +violation$' <(sed 's/Key: //' "$OUT")
check "tailbound.1 renders without a warning" render tailbound.1
cp "$OUT" "$SCRATCH/page"
check "completion offers every command" diff <(completions '') <(basename -s .c controller/commands/*.c | sort)
check "and every model" test "$(completions model '' | xargs)" = "broker diffusion martingale network polling"
for command in $(completions '' | grep -vx model); do
	check "the page and the completion have the options of $command" has_real_options "$command"
done
for model in $(completions model ''); do
	check "the page and the completion have the options of model $model" has_real_options model "$model"
done
check "completion offers an option's words" test "$(completions model polling --discipline '' | xargs)" = \
	"exhaustive gated limited skipping"
check "also after =" test "$(completions analyze --gaps = b)" = before
check "and leaves file names to the shell" test -z "$(completions analyze --html '')$(completions analyze --json '')"

make -s uninstall "${PLACES[@]}"
check "make uninstall leaves no file" test -z "$(find "$STAGE" ! -type d)"
