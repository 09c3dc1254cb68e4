/* for = subscribers. */
#include "tests/unit/config/fixture.h"

#define VOICE "[class voice]\nfor = subscribers\nmatch = udp dport 5060\ndelay = 10ms\n"
#define TWO_PLANS                                                                                                      \
	"name,parent,ipv4,up_ceil,down_ceil,delay\ntower,,,50mbit,50mbit,\n"                                           \
	"ann,tower,10.0.0.1 10.0.1.0/24,5mbit,20mbit,\nvoice,,10.0.0.2,1mbit,2mbit,50ms\n"

static uint32_t count_kind(const struct tb_config *config, enum tb_link_id link, enum tb_class_kind kind)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < config->links[link].class_count; i++)
		count += config->links[link].classes[i].kind == kind;
	return count;
}

Test(templates, every_plan_with_addresses_gets_the_class_on_both_links)
{
	const struct tb_config *config = compile(UP DOWN VOICE PLANS, .plans = TWO_PLANS);

	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.1.7 dport 5060"), "ann/voice");
	cr_expect_str_eq(class_for(config, TB_LINK_DOWN, "udp dst 10.0.0.1 dport 5060"), "ann/voice");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.0.2 dport 5060"), "voice/voice");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.0.1 dport 53"), "ann/other");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.9.9.9 dport 5060"), "default");
	cr_expect_str_eq(parent_of(config, "ann/voice"), "ann");
	cr_expect_eq(class_of(config, TB_LINK_DOWN, "ann/voice")->delay_s, 0.01);
	cr_expect_eq(class_of(config, TB_LINK_DOWN, "ann/voice")->ceil_bps, 20 * MBIT);
	cr_expect_eq(class_of(config, TB_LINK_DOWN, "voice/other")->delay_s, 0.05, "the plan's own objective stays");
	cr_expect_eq(count_kind(config, TB_LINK_UP, TB_CLASS_OBJECTIVE), 3);
	cr_expect_eq(config->warning_count, 0);
}

Test(templates, link_keeps_it_to_one_link)
{
	const struct tb_config *config = compile(UP DOWN PLANS VOICE "link = down\n", .plans = TWO_PLANS);

	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.0.1 dport 5060"), "ann");
	cr_expect_str_eq(class_for(config, TB_LINK_DOWN, "udp dst 10.0.0.1 dport 5060"), "ann/voice");
}

Test(templates, its_rates_are_cut_to_a_small_plan)
{
	const struct tb_config *config = compile(UP PLANS VOICE "rate = 2mbit\nceil = 3mbit\n", .plans = TWO_PLANS);
	const struct tb_class_config *small = class_of(config, TB_LINK_UP, "voice/voice");

	cr_expect(small->rate_bps == MBIT && small->ceil_bps == MBIT);
	cr_expect_eq(class_of(config, TB_LINK_UP, "ann/voice")->ceil_bps, 3 * MBIT);
	cr_expect_eq(config->warning_count, 0);
}

Test(templates, a_section_replaces_one_copy)
{
	const struct tb_config *config = compile(
		UP PLANS VOICE "[class ann/voice]\nparent = ann\nmatch = udp\ndelay = 5ms\n", .plans = TWO_PLANS);

	cr_expect_eq(class_of(config, TB_LINK_UP, "ann/voice")->delay_s, 0.005);
	cr_expect_eq(class_of(config, TB_LINK_UP, "voice/voice")->delay_s, 0.01);
}

Test(templates, mistakes_are_refused_at_their_line)
{
	const char *const cases[][3] = {
		{ UP VOICE, "site.ini:4: ", "no subscribers" },
		{ UP PLANS "[class a]\nfor = all\n", "site.ini:6: ", "for = subscribers" },
		{ UP PLANS VOICE "parent = ann\n", "site.ini:9: ", "remove parent" },
		{ UP PLANS VOICE "link = down\n", "site.ini:9: ", "not shaped" },
		{ UP PLANS VOICE VOICE, "site.ini:9: ", "on line 5" },
		{ UP PLANS VOICE "[class ann/voice]\nmatch = tcp\n", "site.ini:5: ", "already has a class" },
	};

	for (size_t i = 0; i < COUNT(cases); i++)
		expect_refusal((struct texts){ .config = cases[i][0], .plans = TWO_PLANS }, cases[i][1], cases[i][2]);
}
