# Turns a page of docs/ into the body of a manual page. A table's row becomes a paragraph under its first cell.

function escape(text) {
	gsub(/\\/, "\\e", text)
	gsub(/-/, "\\-", text)
	return "\\&" text
}

# Sets what stands between pairs of a mark in bold.
function embolden(text, mark,    parts, count, i) {
	count = split(text, parts, mark)
	text = parts[1]
	for (i = 2; i <= count; i++)
		text = text (i % 2 ? "\\fR" : "\\fB") parts[i]
	return text
}

function inline(text,    link) {
	while (match(text, /\[[^][]*\]\([^)]*\)/)) {
		link = substr(text, RSTART + 1, RLENGTH)
		text = substr(text, 1, RSTART - 1) substr(link, 1, index(link, "](") - 1) substr(text, RSTART + RLENGTH)
	}
	return embolden(embolden(escape(text), "`"), "[*][*]")
}

function enter(next_block) {
	if (block == next_block)
		return
	if (block == "code")
		print ".fi\n.RE"
	if (next_block == "code")
		print ".PP\n.RS 2\n.nf"
	if (next_block == "text")
		print ".PP"
	block = next_block
}

function row(    cells, count, i) {
	count = split($0, cells, / *\| */) - 1
	if (block != "table") {
		split($0, headings, / *\| */)
		enter("table")
		return
	}
	print ".TP\n" inline(cells[2])
	for (i = 3; i <= count; i++)
		if (cells[i] != "")
			print inline((count > 3 && headings[i] != "Meaning" ? headings[i] ": " : "") cells[i]) "\n.br"
}

/^```/ { fenced = !fenced; enter(fenced ? "code" : ""); next }
fenced { print escape($0); next }
/^# / { print ".SH DESCRIPTION"; next }
/^##/ { enter(""); level = $1 == "##" ? ".SH" : ".SS"; sub(/^#+ /, ""); gsub(/[`"]/, ""); print level " \"" $0 "\""; next }
/^$/ { enter(""); next }
/^    / && block != "list" { enter("code"); print escape(substr($0, 5)); next }
/^\|[-:| ]*$/ { next }
/^\|/ { row(); next }
/^- / { enter("list"); print ".IP \\(bu 2\n" inline(substr($0, 3)); next }
{ if (block != "list") enter("text"); sub(/^ +/, ""); print inline($0) }
END { enter("") }
