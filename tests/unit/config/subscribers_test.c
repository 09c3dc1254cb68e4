#include <stdlib.h>

#include "controller/config/describe.h"
#include "tests/unit/config/fixture.h"

#define HEADER "name,parent,ipv4,ipv6,up_rate,up_ceil,down_rate,down_ceil\n"
#define LIBREQOS                                                                                                       \
	"Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,Parent Node ID,Anchor Node ID,MAC,IPv4,IPv6,"       \
	"Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment,sqm\n"
#define RATES "\"downloadBandwidthMbps\": 80, \"uploadBandwidthMbps\": 40"

static const struct tb_config *plans(const char *text)
{
	return compile(UP DOWN PLANS, .plans = text);
}

static char *description(const struct tb_config *config)
{
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	cr_assert(tb_config_write_text(out, config) && !fclose(out));
	return text;
}

Test(subscribers, a_plans_prefixes_share_one_class_and_the_longest_prefix_wins)
{
	const struct tb_config *config = plans(
		HEADER "wide,,10.0.0.0/8,2001:db8::/32,1mbit,5mbit,2mbit,50mbit\n"
		       "narrow,,\"10.1.0.0/16, 192.0.2.7\",2001:db8:1::/48,,1mbit,,2mbit\nwide,,10.1.2.0/24,,,,,\n");
	const char *const cases[][2] = { { "10.2.0.1", "wide" },        { "10.1.0.1", "narrow" },
					 { "10.1.2.1", "wide" },        { "192.0.2.7", "narrow" },
					 { "2001:db8:1::1", "narrow" }, { "2001:db8:2::1", "wide" },
					 { "192.0.2.8", "default" } };
	const struct tb_class_config *down = class_of(config, TB_LINK_DOWN, "wide");

	cr_expect_eq(config->links[TB_LINK_UP].class_count, 3);
	cr_expect(down->rate_bps == 2 * MBIT && down->ceil_bps == 50 * MBIT);
	cr_expect_eq(class_of(config, TB_LINK_UP, "wide")->ceil_bps, 5 * MBIT);
	for (size_t i = 0; i < COUNT(cases); i++) {
		char packet[64];

		snprintf(packet, sizeof(packet), "src %s", cases[i][0]);
		cr_expect_str_eq(class_for(config, TB_LINK_UP, packet), cases[i][1]);
		cr_expect_str_eq(class_for(config, TB_LINK_DOWN, packet), "default");
		snprintf(packet, sizeof(packet), "dst %s", cases[i][0]);
		cr_expect_str_eq(class_for(config, TB_LINK_DOWN, packet), cases[i][1]);
	}
}

Test(subscribers, a_spreadsheets_ways_change_nothing)
{
	const char *const forms[] = {
		"\ufeffname,ipv4,up_ceil,down_ceil\r\n\"Café, Nord\",10.0.0.1,2.5mbit,50mbit\r\n",
		"name,ipv4,up_ceil,down_ceil\n\"Caf\xe9, Nord\",10.0.0.1,2.5mbit,50mbit",
		"name;ipv4;up_ceil;down_ceil\nCafé, Nord;10.0.0.1;2,5mbit;50mbit\n",
		"sep=;\nName;IPv4;Up ceil (Mbit/s);Down ceil [kbps]\nCafé, Nord;10.0.0.1;2,5;50000\n",
		"Plans,\n,\n\nNAME,IPV4,UP_CEIL,DOWN_CEIL\n,\n\"Café, Nord\",10.0.0.1,2.5MBIT,50Mbps\n\n,,,\n",
		"# note\ndown_ceil\tup_ceil\tipv4\tname\t\n 50mbit \t2.5 mbit\t10.0.0.1/32\u00a0\tCafé, Nord\t\n",
	};
	char *clean = description(plans("name,ipv4,up_ceil,down_ceil\n\"Café, Nord\",10.0.0.1,2.5mbit,50mbit\n"));

	cr_assert(strstr(clean, "class Café, Nord (borrowing): rate 0, ceil 2.5mbit"));
	for (size_t i = 0; i < COUNT(forms); i++) {
		char *text = description(plans(forms[i]));

		cr_expect_str_eq(text, clean, "form %zu", i);
		free(text);
	}
	free(clean);
	cr_expect(warns_of(plans(forms[1]), "plans.csv:2: the text is not Unicode"));
	cr_expect_eq(plans(forms[0])->warning_count, 0);
}

Test(subscribers, a_row_that_could_give_the_wrong_plan_is_refused)
{
	const char *const cases[][2] = {
		{ "b,,10.0.0.2,,,5,,5mbit", "column \"up_ceil\": \"5\" has no unit" },
		{ "b,,10.0.0.2,,,\"1,000kbit\",,5mbit", "thousands or a fraction" },
		{ "b,,10.0.0.2,,6mbit,5mbit,,5mbit", "above its greatest" },
		{ "b,,10.0.0.2,,,5mbit", "6 cells" },
		{ "b,,10.0.0.2,10.0.0.3,,,5mbit,,5mbit", "9 cells" },
		{ "b,,10.0.0,,,5mbit,,5mbit", "not an address" },
		{ "b,,10.0.0.1,,,5mbit,,5mbit", "already belongs to \"a\", on line 2" },
		{ "b,c,10.0.0.2,,,5mbit,,5mbit", "does not exist" },
		{ "a,,10.0.0.2,,,6mbit,,5mbit", "another plan" },
		{ ",,10.0.0.2,,,5mbit,,5mbit", "no name" },
		{ "\"b,,10.0.0.2,,,5mbit,,5mbit", "not closed" },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		char text[256];

		snprintf(text, sizeof(text), HEADER "a,,10.0.0.1,,,5mbit,,5mbit\n%s\n", cases[i][0]);
		expect_refusal((struct texts){ UP DOWN PLANS, .plans = text }, "plans.csv:3: ", cases[i][1]);
	}
	expect_refusal((struct texts){ UP PLANS, .plans = "a,10.0.0.1,5mbit\n" }, "plans.csv:1: ", "no header");
	expect_refusal((struct texts){ UP PLANS, .plans = "name,ipv4,up_cell\n" }, "plans.csv:1: ", "add up_ceil");
}

Test(subscribers, a_plan_without_a_limit_is_pointed_out)
{
	cr_expect(warns_of(plans(HEADER "a,,10.0.0.1,,,5mbit,,\n"), "greatest down rate is empty"));
}

Test(subscribers, one_bad_row_among_3000_is_named)
{
	char *text = repeated(HEADER, "s%1$u,,10.%2$u.%3$u.%4$u,,,5mbit,,5mbit\n", 3000);

	cr_expect_eq(plans(text)->links[TB_LINK_DOWN].class_count, 3001);
	*strstr(strstr(text, "s1717,"), "mbit") = 'n';
	expect_refusal((struct texts){ UP DOWN PLANS, .plans = text }, "plans.csv:1719: subscriber \"s1717\"", "5nbit");
	free(text);
}

Test(subscribers, oversold_floors_shrink_alike_around_the_firm_ones)
{
	const struct tb_config *config =
		compile(UP "[class firm]\nmatch = udp\nrate = 40mbit\n" PLANS,
			.plans = "name,ipv4,up_rate,up_ceil\na,10.0.0.1,30mbit,90mbit\nb,10.0.0.2,90mbit,90mbit\n");

	cr_expect_eq(class_of(config, TB_LINK_UP, "firm")->rate_bps, 40 * MBIT);
	cr_expect_eq(class_of(config, TB_LINK_UP, "a")->rate_bps, 15 * MBIT);
	cr_expect_eq(class_of(config, TB_LINK_UP, "b")->rate_bps, 45 * MBIT);
	cr_expect(warns_of(config, "add up to 160mbit"));
}

Test(subscribers, sections_stand_before_after_above_and_below_them)
{
	const struct tb_config *config =
		compile(UP "[class before]\nmatch = dscp ef\n[class site]\nceil = 9mbit\n" PLANS
			   "[class after]\nmatch = udp\n[class calls]\nparent = a\nmatch = udp dport 5060\n",
			.plans = "name,parent,ipv4,up_ceil,delay,violation\na,site,10.0.0.0/"
				 "8,5mbit,20ms,2%\nb,,10.1.0.0/16,5mbit\n");

	cr_expect_str_eq(class_for(config, TB_LINK_UP, "src 10.0.0.1 dscp 46"), "before");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.0.1 dport 5060"), "calls");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.1.0.1 dport 5060"), "b");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.0.1 dport 1"), "a/other");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 192.0.2.1 dport 5060"), "after");
	cr_expect_str_eq(parent_of(config, "a"), "site");
	cr_expect_eq(class_of(config, TB_LINK_UP, "a/other")->violation, 0.02);
}

Test(libreqos, devices_join_their_circuit_under_its_node)
{
	const struct tb_config *config = compile(
		UP DOWN NETWORK,
		.plans = "#LibreQoS - autogenerated file - START\n" LIBREQOS
			 "1,Farm,1,a,AP,,,,\"10.0.0.1, 10.0.0.2\",fd00::/56,0.5,0.25,155,2.5,,cake/none\n"
			 "1,Farm,2,b,AP,,,,10.0.0.3,,0.5,0.25,155,2.5,,\n"
			 "2,Twin,3,c,AP,,ap:2,,10.0.0.4,,1,1,9,9,,\n3,Twin,4,d,,site:1,gone,,10.0.0.5,,1,1,9,9,,\n"
			 "4,Lost,5,e,Nowhere,,,,10.0.0.6,,1,1,9,9,,\n5,,6,f,none,,,,10.0.0.7,,1,1,9,9\n",
		.network = "{\"Site\": {\"id\": \"site:1\", " RATES ", \"children\": {\"Town\": {\"virtual\": true, "
			   "\"uploadBandwidthMbps\": 1, \"children\": {\"AP\": {" RATES "}}}}},"
			   "\"AP\": {\"id\": \"ap:2\", " RATES "}, \"Empty\": {" RATES "}}");
	const struct tb_class_config *up = class_of(config, TB_LINK_UP, "Farm");

	cr_expect(up->rate_bps == 250000 && up->ceil_bps == 2500000);
	cr_expect_eq(class_of(config, TB_LINK_DOWN, "Farm")->ceil_bps, 80 * MBIT);
	cr_expect_str_eq(class_for(config, TB_LINK_DOWN, "dst 10.0.0.3"), "Farm");
	cr_expect_str_eq(class_for(config, TB_LINK_DOWN, "dst 10.0.0.7"), "5");
	cr_expect_str_eq(parent_of(config, "Farm"), "AP");
	cr_expect_eq(class_of(config, TB_LINK_UP, "Town")->ceil_bps, 40 * MBIT);
	cr_expect_str_eq(parent_of(config, "Twin (2)"), "AP (ap:2)");
	cr_expect_str_eq(parent_of(config, "Twin (3)"), "Site");
	cr_expect_str_eq(parent_of(config, "Lost"), "");
	cr_expect(config->warning_count == 1 && warns_of(config, "plans.csv:7: subscriber \"Lost\""));
}

Test(libreqos, a_column_named_id_is_the_anchor_node)
{
	const struct tb_config *config =
		compile(UP NETWORK, "Circuit ID,Circuit Name,id,IPv4,Upload Max Mbps\n1,Farm,ap:2,10.0.0.1,9\n",
			"{\"AP\": {\"id\": \"ap:2\", " RATES "}}");

	cr_expect_str_eq(parent_of(config, "Farm"), "AP");
}

Test(libreqos, a_flat_network_and_a_very_deep_one_load)
{
	const char *const circuit = LIBREQOS "1,Farm,1,a,n11,,,,10.0.0.1,,1,1,99,99,,\n";
	char *open = repeated("{", "\"n%u\": {" RATES ", \"children\": {", 12), *network = repeated(open, "}", 25);
	const struct tb_config *config = compile(UP NETWORK, circuit, network);

	cr_expect_eq(class_of(config, TB_LINK_UP, "Farm")->ceil_bps, 40 * MBIT);
	cr_expect(!strcmp(parent_of(config, "Farm"), "n11") && warns_of(config, "too deep"));
	cr_expect_eq(class_of(compile(UP NETWORK, circuit, "{}\n"), TB_LINK_UP, "Farm")->ceil_bps, 99 * MBIT);
	free(open);
	free(network);
}

Test(libreqos, a_fault_in_the_network_has_its_line)
{
	const char *const cases[][2] = {
		{ "\"b\": {\"uploadBandwidthMbps\": 0}}", "node \"b\": uploadBandwidthMbps is missing or not above 0" },
		{ "\"b\": 5}", "not a node" },
		{ "\"b\": {" RATES ", \"children\": {\"a\": {" RATES "}}}}", "at network.json:2" },
		{ "}", "mend the JSON" },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		char text[512];

		snprintf(text, sizeof(text), "{\n\"a\":\n{\"x\": [{\"y:\\\"\": {\"z\": 1}}],\n" RATES "},\n%s",
			 cases[i][0]);
		expect_refusal((struct texts){ UP NETWORK, LIBREQOS, text }, "network.json:5: ", cases[i][1]);
	}
}
