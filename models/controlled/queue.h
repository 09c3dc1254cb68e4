/* The controlled queue's two laws of control, and a walk over its exact stationary law. */
#pragma once

#include <tailbound/controlled.h>

enum tb_model_status tb_controlled_check(const struct tb_controlled_queue *queue);

/* u(x), but for the certain rejection at the limit. */
static inline double tb_controlled_ramp(const struct tb_controlled_queue *queue, double x)
{
	if (x >= queue->access_high)
		return 1;
	return x <= queue->access_low ? 0 : (x - queue->access_low) / (queue->access_high - queue->access_low);
}

static inline double tb_controlled_rejection(const struct tb_controlled_queue *queue, uint64_t x)
{
	return x >= queue->limit ? 1 : tb_controlled_ramp(queue, (double)x);
}

static inline double tb_controlled_service(const struct tb_controlled_queue *queue, double x)
{
	return queue->service_low + (queue->service_high - queue->service_low) * x / (double)queue->limit;
}

/* The likeliest backlog. */
uint64_t tb_controlled_mode(const struct tb_controlled_queue *queue);

/* A backlog and its probability relative to the mode's. Those below 1e-300 are passed over. */
struct tb_controlled_walk {
	uint64_t x;
	double weight;
};

struct tb_controlled_walk tb_controlled_walk_start(const struct tb_controlled_queue *queue);
bool tb_controlled_walk_next(const struct tb_controlled_queue *queue, struct tb_controlled_walk *walk);
double tb_controlled_total_weight(const struct tb_controlled_queue *queue);
