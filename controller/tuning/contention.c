#include "controller/tuning/contention.h"

#include <tailbound/polling.h>

#include "controller/tuning/meter.h"

#define LOAD_MEMORY_S 5.0 /* a peak of the load counts for about one window of the history */
/* Beyond these the model's wait hardly changes, while its cost grows. */
#define MOST_STATIONS 16
#define MOST_TURN_PACKETS 4
/* Others that send less than this share of a link are in a packet's way that much less often. */
#define FULL_PRESENCE 0.05

void tb_contention_init(struct tb_contention *contention, const struct tb_link_spec *link, uint32_t leaves,
			const struct tb_lane_counters *counters)
{
	*contention = (struct tb_contention){
		.link = *link,
		.leaves = leaves,
		.sent_packets = counters->sent_packets,
		.sent_bytes = counters->sent_bytes,
	};
}

static double full_frame_bits(const struct tb_contention *contention)
{
	return 8.0 * tb_link_wire_bytes(&contention->link, TB_FULL_FRAME_BYTES);
}

/* The mean wait, in packets' sending times. */
static double polling_wait(struct tb_contention *contention, double load)
{
	const unsigned step = (unsigned)fmin(round(load * TB_LOAD_STEPS), TB_LOAD_STEPS - 1);
	const unsigned stations = (unsigned)fmin(contention->leaves, MOST_STATIONS);
	const struct tb_polling polling = {
		.stations = stations,
		.station = { .arrival = (double)step / TB_LOAD_STEPS / stations, .service = 1 },
		.k = (unsigned)fmin(contention->link.turn_packets, MOST_TURN_PACKETS),
		.continuous = true,
	};
	struct tb_polling_figures figures;

	if (step && contention->wait_packets[step] == 0)
		contention->wait_packets[step] =
			tb_polling_solve(&polling, &figures) == TB_MODEL_OK ? figures.mean_wait : INFINITY;
	return contention->wait_packets[step];
}

/*
 * Reserved traffic goes before borrowed traffic, so only the former is polled ahead of a packet. However high its
 * load, the packet waits for no more than one visit to each other busy class.
 */
static double reserved_wait_s(struct tb_contention *contention, double reserved_bps)
{
	const double link_bps = (double)contention->link.rate_bps;
	const double load = fmin(contention->peak_bps, reserved_bps) / link_bps;
	const double cycle_bits =
		(contention->leaves - 1.0) * contention->link.turn_packets * full_frame_bits(contention);

	if (contention->leaves < 2)
		return 0;
	return fmin(polling_wait(contention, load) * 8 * tb_average_of(&contention->packet_bytes, 1), cycle_bits) /
	       link_bps;
}

void tb_contention_update(struct tb_contention *contention, const struct tb_lane_counters *counters,
			  double reserved_bps, double elapsed_s)
{
	const double bytes = tb_counted(&contention->sent_bytes, counters->sent_bytes);
	const double packets = tb_counted(&contention->sent_packets, counters->sent_packets);

	contention->kept = exp(-elapsed_s / LOAD_MEMORY_S);
	contention->sent_bps = 8 * bytes / elapsed_s;
	contention->peak_bps = fmax(contention->sent_bps, contention->kept * contention->peak_bps);
	if (packets > 0)
		tb_average_add(&contention->packet_bytes, bytes, packets, elapsed_s / LOAD_MEMORY_S);
	contention->wait_s = reserved_wait_s(contention, reserved_bps);
}

/* To the wait behind reserved traffic comes the packet in service at the narrowest shared place, which is anybody's. */
double tb_contention_turn_wait_s(const struct tb_contention *contention, const struct tb_node *leaf, double others_bps)
{
	if (others_bps <= 0 || contention->leaves < 2)
		return 0;
	return contention->wait_s * others_bps / fmax(contention->peak_bps, others_bps) +
	       full_frame_bits(contention) / leaf->shared_bps *
		       fmin(others_bps / (FULL_PRESENCE * leaf->shared_bps), 1);
}
