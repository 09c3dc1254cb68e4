/* p(x + 1) / p(x) falls with x, so the law has one mode, and products taken outward from it cannot overflow. */
#include "models/controlled/queue.h"

#include <string.h>

#include "models/numeric/domain.h"

#define NEGLIGIBLE 1e-300 /* a state's weight beside the likeliest, just above underflow */

static bool is_ramp(double low, double high)
{
	return tb_is_non_negative(low) && tb_is_positive(high) && low <= high;
}

enum tb_model_status tb_controlled_check(const struct tb_controlled_queue *queue)
{
	if (!tb_is_positive(queue->arrival) || queue->limit == 0 || !is_ramp(queue->access_low, queue->access_high) ||
	    !is_ramp(queue->service_low, queue->service_high))
		return TB_MODEL_DOMAIN;
	if (queue->limit > TB_CONTROLLED_MAX_LIMIT || !tb_is_moderate(queue->arrival) ||
	    !tb_is_moderate(queue->service_high) || !tb_is_moderate(queue->access_high))
		return TB_MODEL_TOO_LARGE;
	return TB_MODEL_OK;
}

static inline double ratio_to_next(const struct tb_controlled_queue *queue, uint64_t x)
{
	return queue->arrival * (1 - tb_controlled_rejection(queue, x)) / tb_controlled_service(queue, (double)x + 1);
}

uint64_t tb_controlled_mode(const struct tb_controlled_queue *queue)
{
	uint64_t low = 0, high = queue->limit;

	while (low < high) {
		uint64_t middle = low + (high - low) / 2;

		if (ratio_to_next(queue, middle) > 1)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct tb_controlled_walk tb_controlled_walk_start(const struct tb_controlled_queue *queue)
{
	struct tb_controlled_walk walk = { tb_controlled_mode(queue), 1 };

	for (; walk.x > 0; walk.x--) {
		double below = walk.weight / ratio_to_next(queue, walk.x - 1);

		if (below < NEGLIGIBLE)
			break;
		walk.weight = below;
	}
	return walk;
}

bool tb_controlled_walk_next(const struct tb_controlled_queue *queue, struct tb_controlled_walk *walk)
{
	walk->weight *= ratio_to_next(queue, walk->x++);
	return walk->weight >= NEGLIGIBLE / 2;
}

double tb_controlled_total_weight(const struct tb_controlled_queue *queue)
{
	struct tb_controlled_walk walk = tb_controlled_walk_start(queue);
	double total = 0;

	do
		total += walk.weight;
	while (tb_controlled_walk_next(queue, &walk));
	return total;
}

enum tb_model_status tb_controlled_exact(const struct tb_controlled_queue *queue, struct tb_controlled_figures *figures)
{
	enum tb_model_status status = tb_controlled_check(queue);

	if (status)
		return status;

	struct tb_controlled_walk walk = tb_controlled_walk_start(queue);
	double mode = (double)tb_controlled_mode(queue), total = 0, first = 0, second = 0, rejected = 0, admitted = 0;

	do {
		double offset = (double)walk.x - mode, rejection = tb_controlled_rejection(queue, walk.x);

		total += walk.weight;
		first += walk.weight * offset;
		second += walk.weight * offset * offset;
		rejected += walk.weight * rejection;
		admitted += walk.weight * (1 - rejection);
	} while (tb_controlled_walk_next(queue, &walk));

	double mean = mode + first / total;

	*figures = (struct tb_controlled_figures){
		.mean = mean,
		.variance = fmax(0, second / total - pow(first / total, 2)),
		.reject = rejected / total,
		.sojourn = mean / (queue->arrival * admitted / total),
		.resources = tb_controlled_service(queue, mean),
	};
	return TB_MODEL_OK;
}

enum tb_model_status tb_controlled_exact_law(const struct tb_controlled_queue *queue, double *law)
{
	enum tb_model_status status = tb_controlled_check(queue);

	if (status)
		return status;

	struct tb_controlled_walk walk = tb_controlled_walk_start(queue);
	double total = tb_controlled_total_weight(queue);

	memset(law, 0, (queue->limit + 1) * sizeof(*law));
	do
		law[walk.x] = walk.weight / total;
	while (tb_controlled_walk_next(queue, &walk));
	return TB_MODEL_OK;
}
