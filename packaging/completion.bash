# shellcheck shell=bash
# Completion for tailbound. Commands and options come from its --help, so they are those of the installed release.

_tailbound() {
	local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} help label words
	local -a command=("${COMP_WORDS[0]/#\~/$HOME}")

	((COMP_CWORD < 2)) || command+=("${COMP_WORDS[1]}")
	[[ $COMP_CWORD -lt 3 || ${COMP_WORDS[1]} != model ]] || command+=("${COMP_WORDS[2]}")
	help=$("${command[@]}" --help 2>/dev/null) || return
	# Bash makes three words of --option=value.
	if [[ $word == = ]]; then
		word=
	elif [[ $before == = ]]; then
		before=${COMP_WORDS[COMP_CWORD - 2]}
	fi
	label=$(awk -v option="$before" '/^  --/ && $1 == option && index($0, option "  ") == 0 { print $2 }' <<<"$help")

	COMPREPLY=()
	if [[ $label == *FILE* || $label == @(PATH|CSV|PCAP) ]]; then
		return
	elif [[ $label == WORD ]]; then
		words=$(sed -nE "/^  $before /{s/^.*(  |: )//; s/ \(.*//; s/,| or / /g; p}" <<<"$help")
	elif [[ $label ]]; then
		[[ $label != [a-z]*\|* ]] || words=${label//|/ }
	elif [[ $word == -* ]]; then
		words="--help $(awk '/^  --/ { print $1 }' <<<"$help")"
		((COMP_CWORD > 1)) || words+=" --version"
	elif [[ $help == "usage: tailbound "@(COMMAND|model MODEL)* ]]; then
		words=$(awk '/^  [a-z]/ { print $1 }' <<<"$help")
	elif [[ ${help%%$'\n'*} == *IFACE* ]]; then
		words=$(ls /sys/class/net)
	else
		return
	fi
	# Elsewhere an empty reply falls back on file names.
	compopt +o default 2>/dev/null
	mapfile -t COMPREPLY < <(compgen -W "${words-}" -- "$word")
}

complete -o default -F _tailbound tailbound
