#include <stdlib.h>

#include "tests/unit/config/fixture.h"

#define A UP "[class a]\n" /* its keys start on line 4 */

Test(refusals, each_names_the_line_the_cause_and_the_cure)
{
	const struct {
		const char *text;
		int line;
		const char *cause;
	} cases[] = {
		{ A "ceil = 40mbit\nrate = 50mbit\n", 5, "class \"a\": rate 50mbit is above its ceil 40mbit" },
		{ A "rate = 60mbit\n[class b]\nmatch = udp\nrate = 41mbit\n", 7, "add up to 101mbit" },
		{ A "service = 60mbit\n[class b]\nmatch = udp\nservice = 60mbit\n", 7, "add up to 120mbit" },
		{ A "ceil = 5mbit\n[class b]\nparent = a\nrate = 6mbit\n", 7, "the 5mbit that \"a\" may have" },
		{ UP "[console]\nlisten = 192.0.2.1:9734\n", 4, "add secret_file" },
		{ UP "[console]\nlisten = [::]:9734\n", 4, "add secret_file" },
		{ UP "[console]\nlisten = 9734\nhosts = noc.example\n", 4, "add secret_file" },
		{ UP "[console]\nlisten = 9734\nhosts = noc.example:443\n", 5, "without a port" },
		{ A "rate = 50\n", 4, "no unit" },
		{ A "ciel = 5mbit\n", 4, "did you mean ceil?" },
		{ A "priority = 1\n", 4, "[class] takes link, parent, match" },
		{ A "rate = 1mbit\nRATE = 2mbit\n", 5, "already set on line 4" },
		{ A "rate =\n", 4, "no value" },
		{ A "ceil = 0\n", 4, "let nothing pass" },
		{ A "service = 9mbit..2mbit\n", 4, "falls" },
		{ A "service = 1gbit\n", 4, "above the 100mbit of link up" },
		{ A "access = 3p..9kb\n", 4, "mixes packets and bytes" },
		{ A "limit = 3gb\n", 4, "out of range" },
		{ A "violation = 1%\n", 4, "without a delay" },
		{ A "delay = 5ms\nviolation = 0\n", 5, "is zero" },
		{ A "delay = 5ms\nservice = 1mbit\n", 5, "cannot go with delay" },
		{ A "delay = 5ms\npenalty = 1\n", 5, "cannot go with delay" },
		{ A "flows = fq\n", 4, "fifo, isolate or hosts" },
		{ A "link = down\n", 4, "link down is not shaped" },
		{ A "parent = b\n", 4, "does not exist" },
		{ A "parent = b\n[class b]\nparent = a\n", 4, "cycle" },
		{ A "delay = 5ms\n[class b]\nparent = a\n", 4, "no queue to apply to" },
		{ A "[class b]\n", 4, "already takes what the others leave" },
		{ A "[class a]\nmatch = udp\n", 4, "at site.ini:3" },
		{ A "match = udp dprot 5\n", 4, "unknown word \"dprot\"" },
		{ A "match = dport 70000\n", 4, "0 to 65535" },
		{ A "match = dport\n", 4, "no value" },
		{ A "match = dst 10.0.0.0/33\n", 4, "prefix length" },
		{ A "match = dst 10.0.0.256\n", 4, "not an address" },
		{ A "match = tcp udp\n", 4, "no packet can fit" },
		{ A "match = src 10.0.0.1 dst ::1\n", 4, "no packet can fit" },
		{ UP DOWN "[class a]\n", 5, "either link" },
		{ UP UP, 3, "already on line 1" },
		{ UP "overhead = adsl\n", 3, "unknown" },
		{ UP "[queue]\n", 3, "unknown section" },
		{ UP "[ports]\ninside = a\n", 3, "has no outside" },
		{ UP "[ports]\ninside = a\noutside = a\n", 5, "two different ports" },
		{ UP "[ports]\ncores = 3-1\n", 4, "names no CPUs" },
		{ UP "[metrics]\nlisten = example.org:80\n", 4, "not a port or an address" },
		{ UP "[metrics]\nmax_classes = 8193\n", 4, "0 to 8192" },
		{ "[link wan]\n", 1, "[link up]" },
		{ "[link up]\n", 1, "has no rate" },
		{ "rate = 1mbit\n", 1, "before any section" },
		{ "", 1, "no link is shaped" },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		char place[32];

		snprintf(place, sizeof(place), "site.ini:%d: ", cases[i].line);
		expect_refusal((struct texts){ .config = cases[i].text }, place, cases[i].cause);
	}
}

Test(limits, eight_levels_fit_and_nine_do_not)
{
	char text[512], *end = stpcpy(text, UP "[class 1]\n");

	for (int level = 2; level <= TB_MAX_DEPTH; level++)
		end += sprintf(end, "[class %d]\nparent = %d\n", level, level - 1);
	cr_expect_str_eq(class_for(compile(text), TB_LINK_UP, "udp"), "8");
	stpcpy(end, "[class 9]\nparent = 8\n");
	expect_refusal((struct texts){ .config = text }, "site.ini:19: ", "levels");
}

static void expect_too_much(char *text, const char *place, const char *cause)
{
	expect_refusal((struct texts){ .config = text }, place, cause);
	free(text);
}

Test(limits, input_past_them_is_refused)
{
	char name[512];

	snprintf(name, sizeof(name), UP "[class %0*d]\n", TB_MAX_NAME_BYTES + 1, 0);
	expect_refusal((struct texts){ .config = name }, "site.ini:3: ", "limit of 255 bytes");
	expect_too_much(repeated(A "match =", " tcp", 17), "site.ini:4: ", "more terms");
	expect_too_much(repeated(A "match = dport 0", ",%u", 1024), "site.ini:4: ", "more than 1024");
	expect_too_much(repeated(UP, "[class %u]\nmatch = udp\ndelay = 1s\n", TB_MAX_PROBES + 1),
			"site.ini:196610: ", "limit of 65535");
}

Test(limits, a_link_takes_65536_classes)
{
	char *text = repeated(UP, "[class c%1$u]\nmatch = dst 10.%2$u.%3$u.%4$u\nrate = 1kbit\n", 65536);
	const struct tb_config *config = compile(text);

	cr_expect_eq(config->links[TB_LINK_UP].class_count, 65536 + 1);
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "dst 10.0.255.255"), "c65535");
	free(text);
}
