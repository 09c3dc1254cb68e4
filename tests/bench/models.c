/* The processor time of each solver and simulator. It fails if a least-rate solve is slower than simulating its source.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <tailbound/broker.h>
#include <tailbound/controlled.h>
#include <tailbound/martingale.h>
#include <tailbound/polling.h>
#include <time.h>

#include "tests/unit/models/networks.h"

#define ROUNDS 7
#define ROUND_NS 20000000

typedef enum tb_model_status solver(const void *input);

static const struct tb_simulation run = { .length = 100000 };

static uint64_t processor_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* The best round counts: the others were disturbed. */
static double time_us(const char *name, solver *solve, const void *input)
{
	double best = INFINITY;

	for (int round = 0; round < ROUNDS; round++) {
		const uint64_t start_ns = processor_ns();
		uint64_t calls = 0, batch = 1;

		for (; processor_ns() - start_ns < ROUND_NS; calls += batch, batch *= 2)
			for (uint64_t i = 0; i < batch; i++)
				if (solve(input)) {
					fprintf(stderr, "%s fails\n", name);
					exit(1);
				}
		best = fmin(best, (double)(processor_ns() - start_ns) / 1e3 / (double)calls);
	}
	printf("%-56s %12.2f us\n", name, best);
	return best;
}

static enum tb_model_status least_rate(const void *source)
{
	double rate;

	return tb_martingale_least_rate(source, TB_TAIL_PACKET_DELAY, 4, 1e-3, &rate);
}

static enum tb_model_status at_load(const struct tb_source *source, bool simulates)
{
	struct tb_source *service = NULL;
	struct tb_martingale *queue = NULL;
	struct tb_martingale_estimates estimates;
	double bound;
	enum tb_model_status status = tb_source_new_constant(tb_source_mean(source) / 0.7, &service);

	if (!status)
		status = tb_martingale_solve(source, service, &queue);
	if (!status)
		status = simulates ? tb_martingale_simulate(queue, 10, 4, &run, &estimates)
				   : tb_martingale_bound(queue, TB_TAIL_PACKET_DELAY, 4, &bound);
	tb_martingale_free(queue);
	tb_source_free(service);
	return status;
}

static enum tb_model_status bound(const void *source)
{
	return at_load(source, false);
}

static enum tb_model_status simulate_slots(const void *source)
{
	return at_load(source, true);
}

/* State i yields about i * i, mostly stays, and otherwise moves anywhere, near states more often. */
static struct tb_source *new_source(size_t states)
{
	static double transitions[32 * 32], values[32];
	struct tb_source *source = NULL;

	for (size_t i = 0; i < states; i++) {
		double total = 0;

		values[i] = (double)(i * i) + 0.5;
		for (size_t j = 0; j < states; j++)
			total += transitions[i * states + j] =
				(i == j ? 6 : 1) / (1 + pow((double)i - (double)j, 2)) / (1 + (double)j);
		for (size_t j = 0; j < states; j++)
			transitions[i * states + j] /= total;
	}
	if (tb_source_new(states, transitions, NULL, values, NULL, &source))
		exit(1);
	return source;
}

static enum tb_model_status exact(const void *queue)
{
	return tb_controlled_exact(queue, &(struct tb_controlled_figures){ 0 });
}

static enum tb_model_status diffusion(const void *queue)
{
	return tb_controlled_diffusion(queue, &(struct tb_controlled_diffusion){ 0 });
}

static enum tb_model_status distance(const void *queue)
{
	return tb_controlled_distance(queue, &(double){ 0 });
}

static enum tb_model_status dispersed(const void *queue)
{
	return tb_controlled_dispersed(queue, 4, 0, &(struct tb_controlled_figures){ 0 });
}

static enum tb_model_status design(const void *goal)
{
	return tb_controlled_design(goal, &(struct tb_controlled_queue){ 0 });
}

static enum tb_model_status poll_ring(const void *polling)
{
	return tb_polling_solve(polling, &(struct tb_polling_figures){ 0 });
}

static enum tb_model_status optimise(const void *broker)
{
	return tb_broker_optimise(broker, &(struct tb_broker_figures){ 0 });
}

static enum tb_model_status solve_network(const void *sketch)
{
	struct tb_network *network = sketch_build(sketch);
	struct tb_network_node_figures nodes[SKETCH_NODES];
	const enum tb_model_status status = tb_network_solve(network, NULL, &(struct tb_network_figures){ 0 }, nodes);

	tb_network_free(network);
	return status;
}

static enum tb_model_status simulate_network(const void *sketch)
{
	struct tb_network *network = sketch_build(sketch);
	struct tb_network_node_estimates nodes[SKETCH_NODES];
	const enum tb_model_status status = tb_network_simulate(network, &run, &(struct tb_estimate){ 0 }, nodes);

	tb_network_free(network);
	return status;
}

static void time_queues(void)
{
	struct tb_controlled_queue queue = { 1.5, 100, 30, 90, 0.5, 1.5, { 0 } };
	struct tb_polling polling = { .stations = 20,
				      .station = { .arrival = 0.015, .service = 2, .switchover = 1 },
				      .k = 2 };

	time_us("controlled queue of 100: exact", exact, &queue);
	time_us("controlled queue of 100: diffusion", diffusion, &queue);
	time_us("controlled queue of 100: distance", distance, &queue);
	time_us("controlled queue of 100: with dispersion", dispersed, &queue);
	time_us("controlled queue of 100: search", design,
		&(struct tb_controlled_goal){ .arrival = 1.5, .limit = 100, .max_sojourn = 10, .max_reject = 0.01 });
	queue = (struct tb_controlled_queue){ 1.5, 1000000, 3e5, 9e5, 0.5, 1.5, { 0 } };
	time_us("controlled queue of a million: exact", exact, &queue);
	time_us("polling, 20 stations: skipping at load 0.75", poll_ring, &polling);
	polling.station.discipline = TB_POLLING_GATED;
	time_us("polling, 20 stations: gated", poll_ring, &polling);
	time_us("broker: cheapest rate by waiting time", optimise,
		&(struct tb_broker){ .arrival = 10, .penalty = 0.01, .cost = TB_BROKER_WAIT });
}

static void time_networks(void)
{
	static struct sketch sketch;

	sketch_jackson(&sketch);
	time_us("network of 3: product form", solve_network, &sketch);
	sketch_tandem(&sketch, 0);
	time_us("network of 2: projection", solve_network, &sketch);
	sketch_travel(&sketch, 3);
	time_us("network of 7: projection", solve_network, &sketch);
	time_us("network of 7: 100,000 simulated arrivals", simulate_network, &sketch);
	sketch_random(&sketch, 64, (unsigned short[]){ 1, 2, 3 });
	time_us("network of 64: QNA", solve_network, &sketch);
}

int main(void)
{
	struct tb_source *two = new_source(2), *eight = new_source(8), *many = new_source(32);

	time_us("martingale, 2 states: least rate", least_rate, two);
	time_us("martingale, 32 states: least rate", least_rate, many);
	time_us("martingale, 8 states: bound", bound, eight);

	const double solving = time_us("martingale, 8 states: least rate", least_rate, eight);
	const double simulating = time_us("martingale, 8 states: 100,000 simulated slots", simulate_slots, eight);

	time_queues();
	time_networks();
	printf("\nSimulating 100,000 slots of the 8-state source takes %.0f times as long as its least rate.\n",
	       simulating / solving);
	tb_source_free(two);
	tb_source_free(eight);
	tb_source_free(many);
	return solving >= simulating;
}
