#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

#include "dataplane/shaper/sampler.h"
#include "dataplane/shared/clock.h"

#define FLOWS 4

static const struct tb_link_spec link = { .rate_bps = 1000000, .overhead_bytes = 24 };
static struct tb_sampler sampler;
static uint64_t now_ns = TB_SECOND_NS;

struct totals {
	double sent_bytes[FLOWS], estimated_bytes[FLOWS], samples[FLOWS];
};

static void open_sampler(void)
{
	struct tb_region *region = tb_region_create(&(struct tb_region_shape){ 4, 1, 1 }, &(struct tb_error){ "" });

	sampler = (struct tb_sampler){ .region = region, .spec = &link, .random = 1 };
}

static void close_sampler(void)
{
	tb_region_close(sampler.region);
}

TestSuite(sampler, .init = open_sampler, .fini = close_sampler);

/* One second of bursts in which the flows take strict turns, which a fixed stride would misjudge. */
static struct totals send_for_a_second(uint32_t bursts, uint32_t burst_packets)
{
	static struct tb_sample samples[TB_SAMPLE_RING_SIZE];
	uint8_t bytes[FLOWS][42] = { 0 };
	struct tb_frame frames[TB_BURST];
	struct tb_arrival arrivals[TB_BURST];
	struct totals totals = { 0 };

	for (uint32_t i = 0; i < burst_packets; i++) {
		uint8_t *frame = bytes[i % FLOWS];

		memcpy(frame + 12, (uint8_t[]){ 8, 0,  0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0,
						0, 10, 0,    0, 1, 10, 0, 0, 2, 0, 9,  0,  i % FLOWS },
		       26);
		frames[i] = (struct tb_frame){ frame, sizeof(bytes[0]) };
		arrivals[i] = (struct tb_arrival){ .class_id = i % FLOWS, .frame_bytes = 100 + 400 * (i % FLOWS) };
		totals.sent_bytes[i % FLOWS] += (double)bursts * (arrivals[i].frame_bytes + 24);
	}
	for (uint32_t burst = 0; burst < bursts; burst++, now_ns += TB_SECOND_NS / bursts)
		tb_sampler_see(&sampler, frames, arrivals, burst_packets, now_ns);
	for (uint32_t i = tb_region_take_samples(sampler.region, TB_LINK_UP, samples, TB_SAMPLE_RING_SIZE); i--;) {
		const struct tb_flow flow = { { 10, 0, 0, 1 }, { 10, 0, 0, 2 }, 9, samples[i].class_id, 4, 17 };

		if (memcmp(&samples[i].flow, &flow, sizeof(flow)) != 0 || flow.dport >= FLOWS)
			cr_assert_fail("a sample is not of the packet that was picked");
		totals.estimated_bytes[flow.dport] += samples[i].bytes;
		totals.samples[flow.dport]++;
	}
	return totals;
}

Test(sampler, light_traffic_is_counted_exactly)
{
	const struct totals totals = send_for_a_second(100, FLOWS);

	for (int flow = 0; flow < FLOWS; flow++)
		cr_expect_eq(totals.estimated_bytes[flow], totals.sent_bytes[flow]);
}

Test(sampler, estimates_hold_and_samples_stay_bounded_as_the_load_leaps)
{
	const uint32_t loads[] = { 500000, 200, 20000, 1000000, 2000 };

	for (size_t i = 0; i < sizeof(loads) / sizeof(*loads); i++) {
		const struct totals leap = send_for_a_second(loads[i], TB_BURST),
				    steady = send_for_a_second(loads[i], TB_BURST);

		for (int flow = 0; flow < FLOWS; flow++) {
			cr_expect_leq(leap.samples[flow], 1.3 * TB_SAMPLES_PER_S / FLOWS);
			cr_expect_float_eq(steady.samples[flow], 1.0 * TB_SAMPLES_PER_S / FLOWS,
					   0.2 * TB_SAMPLES_PER_S / FLOWS);
			/* Four standard deviations. */
			cr_expect_float_eq(steady.estimated_bytes[flow] / steady.sent_bytes[flow], 1,
					   4 / sqrt(steady.samples[flow]));
		}
	}
}
