#include "dataplane/shaper/sampler.h"

#include <math.h>

#include "dataplane/packet/headers.h"
#include "dataplane/shared/clock.h"

/* The chance is set anew after this long, which follows a fall in load, or this many picks, which follows a rise. */
#define PERIOD_NS (100 * TB_MILLISECOND_NS)
#define PERIOD_PICKS 64

/* Uniform on (0, 1], from the top bits of Knuth's linear congruential generator. */
static double draw(struct tb_sampler *sampler)
{
	sampler->random = sampler->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (double)((sampler->random >> 11) + 1) * 0x1p-53;
}

/* How many packets to pass over. It is geometric, so no pattern in the traffic can hide from it. */
static uint64_t draw_skip(struct tb_sampler *sampler)
{
	return sampler->mean_gap > 1 ? (uint64_t)(log(draw(sampler)) / log1p(-1 / sampler->mean_gap)) : 0;
}

static void start_period(struct tb_sampler *sampler, uint64_t now_ns)
{
	const double picks_per_ns = (double)TB_SAMPLES_PER_S / tb_region_shape(sampler->region)->lanes / TB_SECOND_NS;
	/* A period counts as no shorter than one pick's due, since bursts may come at one instant. */
	const double due_picks = fmax(1, (double)(now_ns - sampler->period_start_ns) * picks_per_ns);

	sampler->mean_gap = fmax(1, (double)sampler->packets / due_picks);
	sampler->packets = sampler->picks = 0;
	sampler->next_pick = draw_skip(sampler);
	sampler->period_start_ns = now_ns;
	sampler->period_end_ns = now_ns + PERIOD_NS;
}

static void publish(const struct tb_sampler *sampler, const struct tb_frame *frame, const struct tb_arrival *arrival,
		    uint64_t now_ns)
{
	struct tb_headers headers;

	tb_headers_parse(frame->data, frame->captured_bytes, &headers);
	if (headers.family == TB_FAMILY_OTHER || headers.control)
		return;

	const bool is_ipv4 = headers.family == TB_FAMILY_IPV4;
	struct tb_sample sample = {
		.time_ns = now_ns,
		.class_id = arrival->class_id,
		.bytes = (float)(sampler->mean_gap * tb_link_wire_bytes(sampler->spec, arrival->frame_bytes)),
		.flow = { .sport = headers.ports >> 16,
			  .dport = headers.ports & 0xffff,
			  .family = is_ipv4 ? 4 : 6,
			  .protocol = headers.protocol },
	};

	memcpy(sample.flow.src, tb_headers_address(&headers, TB_SIDE_SRC), is_ipv4 ? 4 : 16);
	memcpy(sample.flow.dst, tb_headers_address(&headers, TB_SIDE_DST), is_ipv4 ? 4 : 16);
	tb_region_put_sample(sampler->region, sampler->link, sampler->lane, &sample);
}

void tb_sampler_pick(struct tb_sampler *sampler, const struct tb_frame *frames, const struct tb_arrival *arrivals,
		     uint32_t count, uint64_t now_ns)
{
	if (now_ns >= sampler->period_end_ns || sampler->picks >= PERIOD_PICKS)
		start_period(sampler, now_ns);
	for (; sampler->next_pick < sampler->packets + count; sampler->next_pick += 1 + draw_skip(sampler)) {
		const uint64_t i = sampler->next_pick - sampler->packets;

		publish(sampler, &frames[i], &arrivals[i], now_ns);
		sampler->picks++;
	}
}
