/* What the classifier tells the engine besides the class: flags and hashes. */
#include <criterion/criterion.h>
#include <math.h>

#include "tests/unit/classify/frames.h"

#define BUCKETS 1024
#define FLOWS 16384

TestSuite(flows, .init = start_runtime);

Test(flows, flags_follow_the_ecn_field_and_control_frames)
{
	/* Not-ECT, ECT(1), ECT(0), CE */
	static const uint8_t expected[] = { 0, TB_ARRIVAL_ECN | TB_ARRIVAL_L4S, TB_ARRIVAL_ECN,
					    TB_ARRIVAL_ECN | TB_ARRIVAL_L4S };
	struct tb_classifier *classifier = classifier_of((struct trial){ 0 });

	draw_seed(1);
	for (int i = 0; i < 500; i++) {
		const struct packet packet = draw_packet();

		cr_assert_eq(classify_one(classifier, &packet).flags, expected[packet.tos & 3]);
	}
	cr_assert_eq(classify_one(classifier, &(struct packet){ .ether_type = 0x0806 }).flags, TB_ARRIVAL_CONTROL);
	cr_assert_eq(classify_one(classifier, &(struct packet){ .ether_type = 0x88b5 }).flags, 0);
	tb_classifier_destroy(classifier);
}

Test(flows, fragments_of_a_datagram_share_a_class_and_a_hash)
{
	struct tb_rule video = { .class_index = 1, .fields = TB_RULE_DPORT, .dport = { 5004, 5004 } };
	struct tb_classifier *classifier = classifier_of((struct trial){ &video, 1, .flows = TB_FLOWS_ISOLATE });

	draw_seed(2);
	for (int i = 0; i < 200; i++) {
		struct packet pair[2] = { draw_packet() };
		struct tb_arrival firsts[2];

		pair[0].protocol = 17;
		pair[0].fragment = TB_FRAGMENT_FIRST;
		pair[0].dport = 80;
		pair[1] = pair[0];
		pair[1].dport = 5004;
		pair[1].fragment_id++;
		for (uint32_t which = 0; which < 2; which++)
			firsts[which] = classify_one(classifier, &pair[which]);
		for (uint32_t which = 0; which < 2; which++) {
			pair[which].fragment = TB_FRAGMENT_LATER;

			const struct tb_arrival later = classify_one(classifier, &pair[which]);

			cr_assert(firsts[which].class_id == which && later.class_id == which);
			cr_assert_eq(later.flow_hash, firsts[which].flow_hash);
		}
	}
	tb_classifier_destroy(classifier);
}

Test(flows, a_flow_keeps_its_hashes_on_the_fast_path_and_off_it)
{
	struct tb_classifier *classifier = classifier_of((struct trial){ .flows = TB_FLOWS_HOSTS });

	draw_seed(3);
	for (int i = 0; i < 200; i++) {
		struct packet plain = draw_packet(), wrapped = plain;

		plain.layers = plain.extensions = "";
		wrapped.layers = "pm";
		wrapped.tos ^= 0xff;

		const struct tb_arrival a = classify_one(classifier, &plain), b = classify_one(classifier, &wrapped);

		cr_assert(a.flow_hash == b.flow_hash && a.host_hash == b.host_hash);
	}
	tb_classifier_destroy(classifier);
}

/* Flows that differ in one field, by a count: what a weak hash handles worst. */
static struct packet numbered_flow(int family, int field, uint32_t number)
{
	struct packet packet = { .family = family, .protocol = 6, .sport = 40000, .dport = 443 };
	const int last = family == 4 ? 3 : 15;

	if (field < TB_SIDES) {
		packet.addresses[field][last - 1] = number >> 8;
		packet.addresses[field][last] = number;
	} else {
		*(field == TB_SIDES ? &packet.sport : &packet.dport) = number;
	}
	return packet;
}

/* In standard deviations from what a random function gives. */
static double chi_square_score(const uint32_t *hashes, int shift)
{
	double counts[BUCKETS] = { 0 }, sum = 0;
	const double mean = (double)FLOWS / BUCKETS;

	for (int i = 0; i < FLOWS; i++)
		counts[hashes[i] >> shift & (BUCKETS - 1)]++;
	for (int i = 0; i < BUCKETS; i++)
		sum += (counts[i] - mean) * (counts[i] - mean) / mean;
	return (sum - (BUCKETS - 1)) / sqrt(2 * (BUCKETS - 1));
}

Test(flows, hashes_spread_like_a_random_function_and_collide_afresh_under_each_key)
{
	static uint32_t hashes[2][FLOWS];

	for (int trial = 0; trial < 16; trial++) {
		uint32_t collided = 0, again = 0;

		for (int key = 0; key < 2; key++) {
			struct tb_classifier *classifier =
				classifier_of((struct trial){ .flows = TB_FLOWS_ISOLATE, .hash_key = trial + key });

			for (uint32_t i = 0; i < FLOWS; i++) {
				const struct packet packet = numbered_flow(trial & 4 ? 6 : 4, trial & 3, i);

				hashes[key][i] = classify_one(classifier, &packet).flow_hash;
			}
			tb_classifier_destroy(classifier);
		}
		cr_expect_lt(chi_square_score(hashes[0], 0), 5, "low bits, trial %d", trial);
		cr_expect_lt(chi_square_score(hashes[0], 22), 5, "high bits, trial %d", trial);
		for (int i = 0; i < 2000; i++) {
			for (int j = 0; j < i; j++) {
				const bool collides = (hashes[0][i] ^ hashes[0][j]) % BUCKETS == 0;

				collided += collides;
				again += collides && (hashes[1][i] ^ hashes[1][j]) % BUCKETS == 0;
			}
		}
		/* About 1950 and 2, by chance. */
		cr_expect(collided > 1500 && again < 15, "trial %d: %u of %u pairs collide again", trial, again,
			  collided);
	}
}

Test(flows, the_host_hash_covers_the_inside_address_alone)
{
	for (int trial = 0; trial < 4; trial++) {
		const int family = trial & 2 ? 6 : 4, inside = trial & 1;
		struct tb_classifier *classifier = classifier_of(
			(struct trial){ .flows = TB_FLOWS_HOSTS, .inside_is_source = inside == TB_SIDE_SRC });
		const struct packet base = numbered_flow(family, 0, 0);

		for (int field = 0; field < 4; field++) {
			const struct packet changed = numbered_flow(family, field, 1);

			cr_expect_eq(classify_one(classifier, &changed).host_hash !=
					     classify_one(classifier, &base).host_hash,
				     field == inside);
		}
		tb_classifier_destroy(classifier);
	}
}
