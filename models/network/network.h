/* The inside of a network. */
#pragma once

#include <tailbound/network.h>

#define TB_NO_NODE SIZE_MAX

struct tb_link {
	size_t node;
	double probability; /* 1 at a fork */
	bool awaited;       /* a fork's branch that is no side job */
};

struct tb_node {
	double arrival, arrival_scv, service, service_scv;
	size_t link_count;
	struct tb_link *links;
	bool forks, joins;
	size_t join; /* a fork's, or TB_NO_NODE */
	double flow; /* that would pass if no node were overloaded */
};

struct tb_network {
	size_t count;
	double arrival; /* of all nodes together */
	/*
	 * P: the mean number of jobs that go from i to j for each one served at i. Of the copies that meet at a join
	 * only that of the most loaded branch goes in, which leaves a network without joins and with the same flows.
	 */
	double *routing;
	struct tb_link *links;
	size_t pair_count, *pairs; /* the forks that have a join, inner ones first */
	struct tb_node nodes[];
};

/* Whether jobs arrive, and every node's load is below 1. */
enum tb_model_status tb_network_check_steady(const struct tb_network *network);

/* Yields TB_MODEL_DOMAIN. */
enum tb_model_status tb_network_blame(struct tb_network_fault *fault, enum tb_network_flaw flaw, size_t node);
