/* A knapsack problem, solved on the frontier of joint states that no other beats in both increment and h. */
#include "models/martingale/rising.h"

#include <math.h>
#include <stdlib.h>

#include "models/numeric/search.h"

/* A longer frontier is thinned before it is added to another, which keeps one addition to a few milliseconds. */
#define MAX_POINTS 256
/* With more copies of a source, its frontier would be thinned many times. The relaxation is then as tight, and quick.
 */
#define MAX_EXACT_COPIES 64
#define MAX_PAIRS (MAX_POINTS * MAX_POINTS)

struct point {
	double top, log_h;
};

/* Both coordinates fall along it. `points` is NULL after an allocation has failed. */
struct frontier {
	size_t count;
	struct point *points;
};

static int by_falling_top(const void *left, const void *right)
{
	const struct point *a = left, *b = right;

	if (a->top != b->top)
		return a->top < b->top ? 1 : -1;
	return (a->log_h > b->log_h) - (a->log_h < b->log_h);
}

static struct frontier allocate(size_t count)
{
	return (struct frontier){ count, calloc(count, sizeof(struct point)) };
}

static struct frontier pruned(struct frontier frontier)
{
	size_t kept = 1;

	if (!frontier.points)
		return frontier;
	qsort(frontier.points, frontier.count, sizeof(struct point), by_falling_top);
	for (size_t i = 1; i < frontier.count; i++)
		if (frontier.points[i].log_h < frontier.points[kept - 1].log_h)
			frontier.points[kept++] = frontier.points[i];
	frontier.count = kept;
	return frontier;
}

/* Replaces each run of neighbours by a point that beats them all. */
static void thin(struct frontier *frontier)
{
	size_t count = frontier->count;

	if (count <= MAX_POINTS)
		return;
	for (size_t i = 0; i < MAX_POINTS; i++)
		frontier->points[i] = (struct point){ frontier->points[i * count / MAX_POINTS].top,
						      frontier->points[(i + 1) * count / MAX_POINTS - 1].log_h };
	frontier->count = MAX_POINTS;
}

/* Adds `other`, which may be `sum` itself. */
static void add(struct frontier *sum, struct frontier *other)
{
	struct frontier pairs = { 0 };

	if (sum->points && other->points) {
		if (sum->count > 1 && other->count > 1 && sum->count * other->count > MAX_PAIRS) {
			thin(sum);
			thin(other);
		}
		pairs = allocate(sum->count * other->count);
	}
	for (size_t i = 0; pairs.points && i < sum->count; i++)
		for (size_t j = 0; j < other->count; j++) {
			struct point a = sum->points[i], b = other->points[j];

			pairs.points[i * other->count + j] = (struct point){ a.top + b.top, a.log_h + b.log_h };
		}
	free(sum->points);
	*sum = pruned(pairs);
}

static struct frontier frontier_of(const struct tb_perron *perron, bool is_service)
{
	const struct tb_source *source = perron->source;
	struct frontier frontier = allocate(source->states);

	for (size_t i = 0; frontier.points && i < source->states; i++)
		frontier.points[i] = (struct point){ is_service ? -source->state[i].bottom : source->state[i].top,
						     perron->log_h[i] };
	return pruned(frontier);
}

/* With two points, a joint state is the number of copies at the upper one. */
static struct frontier copies_of_two(const struct point *two, unsigned copies)
{
	struct frontier frontier = allocate((size_t)copies + 1);

	for (unsigned lower = 0; frontier.points && lower <= copies; lower++) {
		double upper = copies - lower;

		frontier.points[lower] = (struct point){ (upper > 0 ? upper * two[0].top : 0) + lower * two[1].top,
							 upper * two[0].log_h + lower * two[1].log_h };
	}
	return frontier;
}

static void add_flow(struct frontier *sum, const struct tb_flow *flow)
{
	struct frontier power = frontier_of(&flow->perron, false);
	unsigned copies = flow->copies;

	if (power.points && power.count == 2) {
		struct point *two = power.points;

		power = copies_of_two(two, copies);
		copies = 1;
		free(two);
	}
	for (; copies; copies /= 2) {
		if (copies % 2)
			add(sum, &power);
		if (copies > 1)
			add(&power, &power);
	}
	free(power.points);
}

/* The least of ln h - price x increment over a source's states. */
static double priced_least(const struct tb_perron *perron, bool is_service, double price)
{
	const struct tb_source *source = perron->source;
	double least = INFINITY;

	for (size_t i = 0; i < source->states; i++)
		least = fmin(least,
			     perron->log_h[i] - price * (is_service ? -source->state[i].bottom : source->state[i].top));
	return least;
}

struct relaxation {
	const struct tb_flow *flows;
	size_t count;
	const struct tb_perron *service;
};

/* Lagrange's relaxation, negated: at any price from 0 up, the sum is at most ln h of every joint state that rises. */
static double relaxed_cost(double price, void *context)
{
	const struct relaxation *relaxation = context;
	double sum = priced_least(relaxation->service, true, price);

	for (size_t i = 0; i < relaxation->count; i++)
		sum += relaxation->flows[i].copies * priced_least(&relaxation->flows[i].perron, false, price);
	return -sum;
}

/* The cost is convex in the price, so the price is doubled until the cost rises, and the minimum lies before that. */
static double relaxed_log_least_h(struct relaxation *relaxation)
{
	double high = 1 / relaxation->flows[0].perron.source->scale;

	while (high < 1e100 && relaxed_cost(2 * high, relaxation) < relaxed_cost(high, relaxation))
		high *= 2;
	return -fmin(relaxed_cost(0, relaxation), tb_search_minimum(relaxed_cost, relaxation, 0, 2 * high, 1e-12));
}

static bool is_too_many(const struct tb_flow *flows, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (flows[i].copies > MAX_EXACT_COPIES && flows[i].perron.source->states > 2)
			return true;
	return false;
}

bool tb_rising_log_least_h(const struct tb_flow *flows, size_t count, const struct tb_perron *service, double *log_h)
{
	if (is_too_many(flows, count)) {
		*log_h = relaxed_log_least_h(&(struct relaxation){ flows, count, service });
		return true;
	}

	struct frontier net = frontier_of(service, true);

	for (size_t i = 0; i < count; i++)
		add_flow(&net, &flows[i]);
	if (!net.points)
		return false;
	*log_h = net.points[0].log_h;
	for (size_t i = 1; i < net.count && net.points[i].top > 0; i++)
		*log_h = net.points[i].log_h;
	free(net.points);
	return true;
}
