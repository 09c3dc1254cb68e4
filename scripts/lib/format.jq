# Figures and tables for people. What is null is written "-".

def fixed($digits):
	if . == null then "-" else
		(. * pow(10; $digits) | round) as $whole | ($whole | fabs | tostring) as $text |
		(if $whole < 0 then "-" else "" end) +
		(([range($digits + 1 - ($text | length)) | "0"] | join("")) + $text |
			if $digits == 0 then . else .[:length - $digits] + "." + .[length - $digits:] end)
	end;

def scaled($factor; $digits; $unit): if . == null then "-" else (. * $factor | fixed($digits)) + $unit end;
def mbit: scaled(1e-6; 1; " Mbit/s");
def ms: scaled(1e3; 1; " ms");
def percent: scaled(100; 2; "%");

def median: map(values) | sort | if length == 0 then null else (.[(length - 1) / 2 | floor] + .[length / 2 | floor]) / 2 end;

def spaces($count): [range($count) | " "] | join("");
def left($width): . + spaces($width - length);
def right($width): spaces($width - length) + .;

# Pads the cells of an array of rows to their columns' widths. The first $labels columns are set to the left.
def aligned($labels):
	(transpose | map(map(length) | max)) as $widths |
	map(to_entries | map(.key as $column | .value | if $column < $labels then left($widths[$column]) else right($widths[$column]) end));

def markdown($labels):
	aligned($labels) |
	(.[0] | to_entries | map((.value | gsub("."; "-"))[1:] + (if .key < $labels then "-" else ":" end))) as $rule |
	(.[0], $rule, .[1:][]) | "| " + join(" | ") + " |";
