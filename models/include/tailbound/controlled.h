/*
 * A queue that is controlled by its backlog x = 0 .. limit. An arrival is rejected with probability
 * u(x) = clip((x - access_low) / (access_high - access_low)), and always at the limit. The service rate is
 * mu(x) = service_low + (service_high - service_low) x / limit. Rates and times share any one unit of time.
 */
#pragma once

#include <tailbound/simulation.h>

#define TB_CONTROLLED_MAX_LIMIT 100000000
#define TB_CONTROLLED_MAX_DESIGN_LIMIT 20000

struct tb_controlled_queue {
	double arrival;
	uint64_t limit;
	double access_low, access_high;   /* 0 <= low <= high, 0 < high; high may lie beyond the limit */
	double service_low, service_high; /* 0 <= low <= high, 0 < high */
	TB_MODEL_RESERVED;
};

struct tb_controlled_figures {
	double mean, variance; /* of the backlog, the packet in service included */
	double reject;         /* the share of arrivals */
	double sojourn;        /* of an admitted packet, its service included */
	double resources;      /* the mean of mu(x) */
	TB_MODEL_RESERVED;
};

/* The birth-death chain of Poisson arrivals and exponential service. */
TB_MODEL_API enum tb_model_status tb_controlled_exact(const struct tb_controlled_queue *queue,
						      struct tb_controlled_figures *figures);

/* Its stationary law: limit + 1 probabilities. */
TB_MODEL_API enum tb_model_status tb_controlled_exact_law(const struct tb_controlled_queue *queue, double *law);

enum tb_diffusion_law {
	TB_DIFFUSION_GAUSSIAN = 0,
	TB_DIFFUSION_SHIFTED_GAMMA = 1,
	TB_DIFFUSION_REFLECTED_GAMMA = 2,
};

struct tb_controlled_diffusion {
	struct tb_controlled_figures figures; /* unless it applies, even their signs may be wrong */
	enum tb_diffusion_law law;
	double inside; /* the probability of lying in the access interval */
	bool applies;  /* at least 0.85 of the law lies in that interval and below the limit */
	TB_MODEL_RESERVED;
};

/* The chain's diffusion, which leaves out the clip and so holds under overload. It needs access_low < access_high. */
TB_MODEL_API enum tb_model_status tb_controlled_diffusion(const struct tb_controlled_queue *queue,
							  struct tb_controlled_diffusion *diffusion);

/* P(Y <= backlog) for that diffusion. */
TB_MODEL_API enum tb_model_status tb_controlled_diffusion_cdf(const struct tb_controlled_queue *queue, double backlog,
							      double *probability);

/* The largest difference between the distribution functions of the chain and of its diffusion. */
TB_MODEL_API enum tb_model_status tb_controlled_distance(const struct tb_controlled_queue *queue, double *distance);

/*
 * The diffusion, clipped and reflected at 0 and at the limit, for arrivals with an index of dispersion > 0 and service
 * times with a squared coefficient of variation >= 0. Both are 1 for the chain. Good for means, not for far tails.
 */
TB_MODEL_API enum tb_model_status tb_controlled_dispersed(const struct tb_controlled_queue *queue, double dispersion,
							  double service_scv, struct tb_controlled_figures *figures);

/*
 * The constant rate c at which that diffusion, without rejection or limit, has P(wait > delay) = violation:
 * exp(-2 (c - arrival) c delay / (arrival dispersion)). The dispersion is in the unit of the amounts, such as bytes.
 */
TB_MODEL_API enum tb_model_status tb_controlled_least_rate(double arrival, double dispersion, double delay,
							   double violation, double *rate);

struct tb_controlled_goal {
	double arrival;
	uint64_t limit;
	double max_sojourn, max_reject; /* both > 0 */
	double max_service;             /* on service_high; 0 for none */
	double peak_weight;             /* the cost is resources + peak_weight service_high */
	TB_MODEL_RESERVED;
};

/* Searches a grid, then around its best point, for the cheapest queue whose exact chain meets the goal. */
TB_MODEL_API enum tb_model_status tb_controlled_design(const struct tb_controlled_goal *goal,
						       struct tb_controlled_queue *queue);

struct tb_controlled_estimates {
	struct tb_estimate mean, reject, sojourn, resources;
	TB_MODEL_RESERVED;
};

/* Gaps and service times are gamma-distributed, with the squared coefficients of variation given, each up to 1000. */
TB_MODEL_API enum tb_model_status tb_controlled_simulate(const struct tb_controlled_queue *queue, double dispersion,
							 double service_scv, const struct tb_simulation *simulation,
							 struct tb_controlled_estimates *estimates);
