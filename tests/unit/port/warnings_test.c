/* What the ports are checked against: the line's speed, the inside's addresses, and each other's links. */

#include <arpa/inet.h>
#include <criterion/criterion.h>

#include "dataplane/port/line_rate.h"
#include "dataplane/port/orientation.h"
#include "dataplane/port/propagation.h"

#define GIGABIT 1000000000

static struct tb_error error;

static bool suffices(uint64_t up_bps, uint64_t down_bps, int32_t overhead_bytes, bool is_shared)
{
	const struct tb_link_spec links[] = { { .rate_bps = up_bps, .overhead_bytes = overhead_bytes },
					      { .rate_bps = down_bps, .overhead_bytes = overhead_bytes } };

	return tb_line_rate_suffices(links, TB_LINK_DOWN, is_shared, GIGABIT, &error);
}

/* Gigabit Ethernet carries 81,274 full frames a second, which is 984.4 Mbit/s without the FCS. */
Test(line_rate, counts_ethernets_own_framing)
{
	cr_expect(suffices(980000000, 0, 0, false));
	cr_expect(!suffices(985000000, 0, 0, false));
	cr_expect(strstr(error.text, "[link up] needs") && strstr(error.text, "at most 990mbit"), "%s", error.text);
	cr_expect(suffices(990000000, 0, 24, false), "the advice must itself pass");
	cr_expect(!suffices(GIGABIT, 0, 24, false));
}

Test(line_rate, is_for_the_link_that_leaves_by_the_port_or_for_both_on_a_shared_one)
{
	cr_expect(suffices(600000000, 2ULL * GIGABIT, 0, false));
	cr_expect(!suffices(600000000, 400000000, 0, true));
	cr_expect(suffices(590000000, 400000000, 24, true));
}

static struct tb_orientation orientation;

static void arrive(enum tb_link_id port, const char *from, const char *to, int count)
{
	struct tb_frame_sample frame = { 60, { 2, [12] = 8, 0, 0x45, [17] = 46 } };

	cr_assert(inet_pton(AF_INET, from, frame.data + 26) && inet_pton(AF_INET, to, frame.data + 30));
	while (count--)
		tb_orientation_vote(&orientation, port, &frame);
}

Test(orientation, goes_by_the_addresses_of_the_rules)
{
	struct tb_rule rule = { .fields = TB_RULE_DST, .family = 4, .dst = { { 203, 0, 113, 64 }, 26 } };
	const struct tb_plan plan = { .links[TB_LINK_DOWN] = { .rule_count = 1, .rules = &rule } };

	tb_orientation_follow(&orientation, &plan);
	arrive(TB_LINK_UP, "203.0.113.65", "10.0.0.1", 100);
	arrive(TB_LINK_DOWN, "10.0.0.1", "203.0.113.127", 100);
	cr_expect(tb_orientation_is_confirmed(&orientation) && !tb_orientation_looks_swapped(&orientation));

	tb_orientation_follow(&orientation, &plan);
	arrive(TB_LINK_DOWN, "203.0.113.128", "10.0.0.1", 100);
	arrive(TB_LINK_DOWN, "203.0.113.65", "203.0.113.66", 100);
	cr_expect(!tb_orientation_looks_swapped(&orientation), "neither address is inside, or both are");
	arrive(TB_LINK_DOWN, "203.0.113.65", "10.0.0.1", 10);
	cr_expect(tb_orientation_looks_swapped(&orientation));
	arrive(TB_LINK_UP, "203.0.113.65", "10.0.0.1", 10);
	cr_expect(!tb_orientation_looks_swapped(&orientation), "the evidence is mixed");
	tb_orientation_release(&orientation);
}

Test(orientation, goes_by_private_addresses_without_such_rules)
{
	tb_orientation_follow(&orientation, &(struct tb_plan){ 0 });
	arrive(TB_LINK_UP, "192.0.2.1", "100.127.0.1", 10);
	cr_expect(tb_orientation_looks_swapped(&orientation));
	tb_orientation_release(&orientation);
}

/* Cables are pulled and plugged at random, and a link takes 4 s to train. Each state lasts 30 s. */
Test(propagation, ends_with_both_links_up_exactly_when_both_cables_are_in)
{
	struct tb_propagation propagation;
	int trained_steps[TB_LINKS] = { 0 };
	unsigned seed = 1;
	uint64_t now_ns = TB_SECOND_NS;

	tb_propagation_start(&propagation, now_ns);
	for (int state = 0; state < 200; state++) {
		const bool is_plugged[] = { rand_r(&seed) % 3, rand_r(&seed) % 3 };
		bool has_link[TB_LINKS];

		for (int step = 0; step < 300; step++, now_ns += 100 * TB_MILLISECOND_NS) {
			for (int port = 0; port < TB_LINKS; port++) {
				trained_steps[port] =
					is_plugged[port] && !propagation.is_held[port] ? trained_steps[port] + 1 : 0;
				has_link[port] = trained_steps[port] >= 40;
			}
			tb_propagation_update(&propagation, has_link, now_ns);
			cr_assert(!(propagation.is_held[0] && propagation.is_held[1]));
		}
		for (int port = 0; port < TB_LINKS; port++)
			cr_assert_eq(has_link[port], is_plugged[0] && is_plugged[1], "state %d", state);
	}
}
