/* A class under Poisson arrivals with exponential sizes, against the birth-death chain that it should be. */

#include "tests/scenario/rig.h"

#define MEAN_BYTES 1000
#define PACKETS 600000

/* Rates in Mbit/s, the rest in packets. */
struct queue {
	double arrival, service_low, service_high;
	uint32_t access_low, access_high, limit;
};

static double rejected(const struct queue *queue, uint32_t x)
{
	if (x >= queue->limit || x >= queue->access_high)
		return 1;
	return x <= queue->access_low ? 0 : (double)(x - queue->access_low) / (queue->access_high - queue->access_low);
}

/* p(x + 1) / p(x) = arrival (1 - rejected(x)) / service(x + 1) */
static void solve(const struct queue *queue, double *loss, double *waiting)
{
	double p = 1, total = 0;

	*loss = *waiting = 0;
	for (uint32_t x = 0; x <= queue->limit; x++) {
		total += p;
		*loss += p * rejected(queue, x);
		*waiting += x ? p * (x - 1) : 0;
		p *= queue->arrival * (1 - rejected(queue, x)) /
		     (queue->service_low + (queue->service_high - queue->service_low) * (x + 1) / queue->limit);
	}
	*loss /= total;
	*waiting /= total;
}

static void compare_with_chain(struct queue queue)
{
	const uint64_t duration_ns = (uint64_t)(PACKETS * MEAN_BYTES * 8e3 / queue.arrival);
	struct source source = { .rate_bps = queue.arrival * MBIT, .bytes = MEAN_BYTES, .is_poisson = true };
	struct tb_class_spec spec = rig_spec(0, (uint64_t)(queue.service_high * MBIT), queue.limit);
	struct rig rig = rig_link(100 * GBIT);
	double loss, waiting;

	spec.settings.reserved_bps = spec.settings.service_low_bps = (uint64_t)(queue.service_low * MBIT);
	spec.settings.access_low = queue.access_low;
	spec.settings.access_high = queue.access_high;
	rig_set(&rig, 0, spec);
	rig_run(&rig, &source, 1, duration_ns);
	solve(&queue, &loss, &waiting);
	assert_near((double)source.dropped / source.offered, loss, 0.03);
	/* The waits add up to the integral of the backlog. */
	assert_near(source.delay_sum_ns / duration_ns, waiting, 0.03);
	cr_log_info("loss %.5f (chain %.5f), waiting %.3f (chain %.3f)", (double)source.dropped / source.offered, loss,
		    source.delay_sum_ns / duration_ns, waiting);
	rig_close(&rig, 1);
}

Test(chain, a_short_queue_with_tail_drop)
{
	compare_with_chain((struct queue){ 9, 10, 10, 5, 5, 5 });
}

Test(chain, an_access_interval_in_overload)
{
	compare_with_chain((struct queue){ 15, 11, 11, 25, 40, 50 });
}

Test(chain, an_access_interval_with_a_service_ramp)
{
	compare_with_chain((struct queue){ 15, 5, 15, 30, 90, 100 });
}

Test(chain, a_steep_ramp_with_an_interval_that_ends_beyond_the_limit)
{
	compare_with_chain((struct queue){ 12, 1, 20, 2, 20, 8 });
}

/* In M/M/1, P(wait > t) = load exp(-(service - arrival) t). */
Test(chain, the_histogram_and_the_late_count_follow_the_tail_of_the_wait)
{
	const double load = 0.7, decay_per_s = (1 - load) * 10e6 / 8 / MEAN_BYTES;
	struct source source = { .rate_bps = load * 10e6, .bytes = MEAN_BYTES, .is_poisson = true };
	struct tb_class_spec spec = rig_spec(0, 10 * MBIT, 1000);
	struct rig rig = rig_link(GBIT);

	spec.deadline_ns = 5 * MS;
	rig_set(&rig, 0, spec);
	rig_run(&rig, &source, 1, 600 * SECOND);

	const struct tb_counters counters = rig_counters(&rig, 0);

	assert_near(tb_counters_mean_delay_s(&counters), load / decay_per_s, 0.03);
	assert_near(tb_counters_delay_quantile_s(&counters, 0.5), log(load / 0.5) / decay_per_s, 0.05);
	assert_near(tb_counters_delay_quantile_s(&counters, 0.99), log(load / 0.01) / decay_per_s, 0.05);
	assert_near((double)counters.late_packets / counters.sent_packets, load * exp(-decay_per_s * 0.005), 0.05);
	cr_assert_eq(counters.max_delay_ns, source.max_delay_ns);
	rig_close(&rig, 1);
}
