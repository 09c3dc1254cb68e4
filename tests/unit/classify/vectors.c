/* Each vector path against the scalar one. DPDK's limit on vector width chooses among those that the CPU has. */
#include <criterion/criterion.h>
#include <rte_vect.h>
#include <stdlib.h>

#include "dataplane/classify/tables.h"
#include "tests/unit/classify/frames.h"

#define RULES 200

TestSuite(vectors, .init = start_runtime);

static struct tb_classifier *classifier_at(uint16_t width, struct trial trial)
{
	cr_assert(!rte_vect_set_max_simd_bitwidth(width));
	return classifier_of(trial);
}

/* In a block that starts at zero, ends at the top or lies between; or anywhere. */
static uint32_t draw_address(int round)
{
	static const uint32_t blocks[] = { 0, 0xfffffc00, 0xc6120000 };

	return round % 4 < 3 ? blocks[round % 4] + draw(1024) : (uint32_t)mrand48();
}

static void draw_rules(struct tb_rule *rules, int round, uint8_t fields)
{
	for (uint32_t i = 0; i < RULES; i++) {
		const uint32_t address = htobe32(draw_address(round) & ~3U), port = draw(65000);
		struct tb_prefix prefix = { .length = 30 + draw(3) };

		memcpy(prefix.address, &address, sizeof(address));
		rules[i] = (struct tb_rule){
			.class_index = i, .fields = fields, .family = 4, .src = prefix, .dst = prefix
		};
		rules[i].dport = (struct tb_range){ port, port + draw(500) };
	}
}

/* Mostly plain IPv4, which is what the vector path takes; a few differ from that in one bit, in length, or wholly. */
static struct tb_frame draw_frame(const struct tb_rule *rules)
{
	struct packet packet = draw_packet();

	if (draw(100)) {
		packet.family = 4;
		packet.layers = packet.extensions = "";
		packet.fragment = TB_FRAGMENT_NONE;
		packet.protocol = draw(2) ? 6 : 17;
	}
	for (int side = 0; side < TB_SIDES; side++)
		if (draw(4))
			memcpy(packet.addresses[side], rules[draw(RULES)].dst.address, 4);

	struct frame frame = frame_of(&packet);
	const uint32_t length = draw(100) ? frame.length : frame.length - draw(8);

	if (!draw(50))
		frame.bytes[12 + draw(12)] ^= 1 << draw(8);
	return (struct tb_frame){ memcpy(malloc(length), frame.bytes, length), length };
}

static void compare_burst(struct tb_classifier *const pair[2], const struct tb_rule *rules)
{
	const uint32_t count = draw(TB_BURST + 1);
	struct tb_arrival scalar[TB_BURST] = { 0 }, vector[TB_BURST] = { 0 };
	struct tb_frame frames[TB_BURST];

	for (uint32_t i = 0; i < count; i++)
		frames[i] = draw_frame(rules);
	tb_classifier_run(pair[0], frames, count, scalar);
	tb_classifier_run(pair[1], frames, count, vector);
	for (uint32_t i = 0; i < count; i++)
		free((void *)frames[i].data);
	for (uint32_t i = 0; i < TB_BURST; i++)
		if (scalar[i].class_id != vector[i].class_id || scalar[i].flags != vector[i].flags ||
		    scalar[i].flow_hash != vector[i].flow_hash || scalar[i].host_hash != vector[i].host_hash)
			cr_assert_fail("frame %u of %u", i, count);
}

static void compare_widths(uint16_t width, uint8_t fields)
{
	for (int round = 0; round < 12; round++) {
		struct tb_rule rules[RULES];
		const struct trial trial = { rules, RULES, .flows = round % 3, .hash_key = round };

		draw_seed(round);
		draw_rules(rules, round, fields);

		struct tb_classifier *pair[2] = { classifier_at(RTE_VECT_SIMD_DISABLED, trial),
						  classifier_at(width, trial) };

		for (int burst = 0; burst < 150; burst++)
			compare_burst(pair, rules);
		tb_classifier_destroy(pair[0]);
		tb_classifier_destroy(pair[1]);
	}
}

Test(vectors, parsing_hashing_and_lookup_equal_the_scalar_ones)
{
	compare_widths(RTE_VECT_SIMD_256, TB_RULE_SRC);
	compare_widths(RTE_VECT_SIMD_256, TB_RULE_DST);
}

Test(vectors, each_width_of_the_rule_table_equals_the_scalar_one)
{
	for (int width = RTE_VECT_SIMD_128; width <= RTE_VECT_SIMD_512; width *= 2)
		compare_widths(width, TB_RULE_DPORT);
}

#ifdef __x86_64__
Test(vectors, avx2_runs_only_where_the_cpu_and_the_limit_allow)
{
	for (int width = RTE_VECT_SIMD_DISABLED; width <= RTE_VECT_SIMD_512; width *= 2) {
		struct tb_classifier *classifier = classifier_at(width, (struct trial){ 0 });

		cr_expect_eq(classifier->uses_avx2, width >= RTE_VECT_SIMD_256 && __builtin_cpu_supports("avx2"));
		tb_classifier_destroy(classifier);
	}
}
#endif
