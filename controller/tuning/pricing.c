#include "controller/tuning/pricing.h"

#include <tailbound/broker.h>

#define SLOW_MEMORY_S 8.0 /* of the mean rate: a hundred packets a second are then known to 3% */
#define FAST_MEMORY_S 0.3 /* of the rate that shows a surge: three periods */
/* A surge is a quarter above the mean, and four standard deviations beyond that, so that chance never makes one. */
#define SURGE_FACTOR 1.25
#define SURGE_DEVIATIONS 4
#define LEAST_STEP 0.02 /* the cost is flat near its least, so a smaller change gains nothing */

void tb_pricing_update(struct tb_pricing *pricing, double penalty, double packets, double packet_bytes,
		       double elapsed_s)
{
	if (packets == 0 && pricing->slow.weight == 0)
		return;
	tb_average_add(&pricing->slow, packets, elapsed_s, elapsed_s / SLOW_MEMORY_S);
	tb_average_add(&pricing->fast, packets, elapsed_s, elapsed_s / FAST_MEMORY_S);

	/* The model's arrivals are Poisson, so a count far above the mean's is a new rate and no fluctuation. */
	const double expected = tb_average_of(&pricing->slow, 0) * pricing->fast.weight;

	if (pricing->fast.amount > SURGE_FACTOR * expected + SURGE_DEVIATIONS * sqrt(expected + 1))
		pricing->slow = pricing->fast = (struct tb_average){ packets, elapsed_s };

	const struct tb_broker broker = { .arrival = tb_average_of(&pricing->slow, 0), .penalty = penalty };
	struct tb_broker_figures optimum;

	if (tb_broker_optimise(&broker, &optimum) != TB_MODEL_OK)
		return;

	const double rate_bps = ceil(8 * packet_bytes * optimum.service);

	if (fabs(rate_bps - pricing->need_bps) > LEAST_STEP * rate_bps)
		pricing->need_bps = rate_bps;
}
