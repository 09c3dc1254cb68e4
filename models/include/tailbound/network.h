/*
 * Open networks of single-server FIFO nodes. After its service a job takes at most one of its node's links, at random,
 * or at a fork all of them, as copies. A join holds the copies of one job until the last has come, then serves them as
 * one; other jobs pass it as they would any node. Rates and times share any one unit of time.
 *
 * Forks and joins pair up as brackets do. Each branch of a fork leads either surely to the fork's join, or to no join.
 * The latter are side jobs, which nothing waits for. A fork that has no join ends when its last copy has left.
 */
#pragma once

#include <tailbound/simulation.h>

#define TB_NETWORK_MAX_NODES 2000
#define TB_NETWORK_MAX_SCV 1e6

struct tb_network_link {
	size_t node;
	double probability; /* above 0; not read at a fork */
	uint64_t reserved[2];
};

/* An scv is the squared coefficient of variation of the gaps, or of the service times: 0 constant, 1 exponential. */
struct tb_network_node {
	double arrival, arrival_scv; /* from outside the network */
	double service, service_scv;
	size_t link_count;
	const struct tb_network_link *links; /* to different nodes; with the probability left over, a job leaves */
	bool forks, joins;
	TB_MODEL_RESERVED;
};

enum tb_network_flaw {
	TB_NETWORK_BAD_NODE = 0,   /* a rate or a link is out of its range */
	TB_NETWORK_ENDLESS = 1,    /* jobs circle through the node for ever, or multiply faster than they leave */
	TB_NETWORK_LONE_JOIN = 2,  /* no fork's branches meet at this join */
	TB_NETWORK_STRAY_COPY = 3, /* a copy from this fork may miss its join, or meet another */
};

struct tb_network_fault {
	enum tb_network_flaw flaw;
	size_t node;
	TB_MODEL_RESERVED;
};

struct tb_network; /* immutable */

/* Copies the nodes. An overloaded network is accepted. With TB_MODEL_DOMAIN it sets `fault`, which may be NULL. */
TB_MODEL_API enum tb_model_status tb_network_new(size_t count, const struct tb_network_node *nodes,
						 struct tb_network **network, struct tb_network_fault *fault);

/* Accepts NULL. */
TB_MODEL_API void tb_network_free(struct tb_network *network);

struct tb_network_fluid {
	double inflow, throughput; /* at that moment; from empty, they solve the traffic equations */
	double backlog, busy_time;
	TB_MODEL_RESERVED;
};

/* Each node of the fluid model at `time` >= 0, at any load. It starts from `backlogs`, or with NULL from empty. */
TB_MODEL_API enum tb_model_status tb_network_fluid(const struct tb_network *network, const double *backlogs,
						   double time, struct tb_network_fluid *nodes);

/* The data of the Brownian motion that stands for the queues, laid out as in <tailbound/brownian.h>. */
TB_MODEL_API enum tb_model_status tb_network_brownian(const struct tb_network *network, double *drift,
						      double *covariance, double *reflection);

enum tb_network_method {
	TB_NETWORK_AUTOMATIC = 0, /* the first of the next three that applies */
	TB_NETWORK_PRODUCT_FORM = 1,
	TB_NETWORK_PROJECTION = 2,
	TB_NETWORK_QNA = 3, /* decomposition by two moments */
};

struct tb_network_options {
	enum tb_network_method method;
	unsigned degree; /* of the projection; 0 for 5, or as much less as the network's size demands */
	TB_MODEL_RESERVED;
};

struct tb_network_figures {
	enum tb_network_method method; /* the one taken */
	unsigned degree;               /* 0 unless that is the projection */
	size_t bottleneck;             /* the node with the highest load; among equals, with the longest queue */
	double response_time;          /* from a job's arrival until it has left */
	bool forks;                    /* then response_time rests on an approximation of the slowest branch */
	TB_MODEL_RESERVED;
};

/* At a join these leave out the copies that wait for one another. */
struct tb_network_node_figures {
	double throughput, load;
	double mean_queue, sojourn; /* the job in service included; of one visit */
	TB_MODEL_RESERVED;
};

/* The steady state. `options` may be NULL. TB_MODEL_INFEASIBLE if the product form is demanded and does not hold. */
TB_MODEL_API enum tb_model_status tb_network_solve(const struct tb_network *network,
						   const struct tb_network_options *options,
						   struct tb_network_figures *figures,
						   struct tb_network_node_figures *nodes);

struct tb_network_node_estimates {
	struct tb_estimate throughput, mean_queue, sojourn;
	TB_MODEL_RESERVED;
};

/* Gaps and service times are gamma-distributed. The simulation's length counts the arrivals from outside. */
TB_MODEL_API enum tb_model_status tb_network_simulate(const struct tb_network *network,
						      const struct tb_simulation *simulation,
						      struct tb_estimate *response_time,
						      struct tb_network_node_estimates *nodes);
