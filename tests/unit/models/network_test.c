#include "tests/unit/models/expect.h"
#include "tests/unit/models/networks.h"

static struct sketch sketch;

struct answer {
	struct tb_network_figures figures;
	struct tb_network_node_figures nodes[SKETCH_NODES];
	struct tb_estimate response;
	struct tb_network_node_estimates simulated[SKETCH_NODES];
};

/* Simulates too, unless `length` is 0. The answer lasts until the next call. */
static const struct answer *solve(enum tb_network_method method, uint64_t length)
{
	static struct answer answer;
	struct tb_network *network = sketch_build(&sketch);

	cr_assert(network);
	must(tb_network_solve(network, &(struct tb_network_options){ .method = method }, &answer.figures,
			      answer.nodes));
	if (length)
		must(tb_network_simulate(network, &(struct tb_simulation){ .length = length }, &answer.response,
					 answer.simulated));
	tb_network_free(network);
	return &answer;
}

static const struct tb_network_fluid *fluid_at(const double *backlogs, double time)
{
	static struct tb_network_fluid nodes[SKETCH_NODES];
	struct tb_network *network = sketch_build(&sketch);

	must(tb_network_fluid(network, backlogs, time, nodes));
	tb_network_free(network);
	return nodes;
}

static void expect_flaw(enum tb_network_flaw flaw, size_t node)
{
	struct tb_network *network = NULL;
	struct tb_network_fault fault;

	cr_assert_eq(tb_network_new(sketch.count, sketch.nodes, &network, &fault), TB_MODEL_DOMAIN);
	cr_expect(fault.flaw == flaw && fault.node == node && !network, "flaw %d at %zu", fault.flaw, fault.node);
}

Test(network, every_method_is_exact_on_a_jackson_network)
{
	static const double queues[] = { 1.24638, 2.93651, 1.81818 };

	sketch_jackson(&sketch);
	for (enum tb_network_method method = TB_NETWORK_AUTOMATIC; method <= TB_NETWORK_QNA; method++) {
		const struct answer *answer = solve(method, 0);

		cr_expect_eq(answer->figures.method, method ? method : TB_NETWORK_PRODUCT_FORM);
		cr_expect_eq(answer->figures.bottleneck, 1);
		expect_within(answer->figures.response_time, (queues[0] + queues[1] + queues[2]) / 1.5, 1e-5);
		for (size_t j = 0; j < 3; j++)
			expect_within(answer->nodes[j].mean_queue, queues[j], 1e-5);
	}

	const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 200000);

	expect_covers(answer->response, answer->figures.response_time, 0.04);
	for (size_t j = 0; j < 3; j++) {
		expect_covers(answer->simulated[j].mean_queue, queues[j], 0.05);
		expect_covers(answer->simulated[j].sojourn, answer->nodes[j].sojourn, 0.05);
		expect_covers(answer->simulated[j].throughput, answer->nodes[j].throughput, 0.01);
	}
}

Test(network, the_tandems_have_the_reference_queues_within_twelve_percent_of_simulation)
{
	static const double rows[TANDEMS][6] = {
		/* by projection, by QNA, and in a long simulation */
		{ 4.95, 6.874, 4.95, 8.231, 4.68, 6.66 },        { 2.4, 3.279, 2.4, 2.976, 2.40, 3.19 },
		{ 7.6, 4.984, 7.6, 4.96, 8.33, 5.20 },           { 8.8, 6.893, 8.8, 7.072, 8.82, 6.91 },
		{ 10.230, 12.616, 8.716, 11.113, 10.48, 12.79 },
	};

	for (int i = 0; i < TANDEMS; i++) {
		sketch_tandem(&sketch, i);

		const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 400000);

		for (int j = 0; j < 2; j++) {
			expect_within(answer->nodes[j].mean_queue, rows[i][j], 1e-3);
			expect_covers(answer->simulated[j].mean_queue, rows[i][4 + j], 0.12);
			expect_close(answer->nodes[j].mean_queue, rows[i][4 + j], 0.12);
		}
		answer = solve(TB_NETWORK_QNA, 0);
		for (int j = 0; j < 2; j++)
			expect_within(answer->nodes[j].mean_queue, rows[i][2 + j], 1e-3);
	}
}

Test(network, the_travel_network_has_the_reference_queues_within_twelve_percent_of_simulation)
{
	static const double flows[] = { 4, 2.2, 3.2, 3.2, 2.2, 2.6, 3.6 };
	static const double queues[2][7] = { { 0.309, 0.380, 0.517, 0.718, 0.633, 0.442, 0.465 },
					     { 1.362, 1.118, 1.279, 2.269, 3.099, 1.790, 1.302 } };

	for (int i = 0; i < 2; i++) {
		sketch_travel(&sketch, i ? 10 : 3);

		const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 400000);

		cr_expect(answer->figures.degree == 5 && answer->figures.forks);
		cr_expect_eq(answer->figures.bottleneck, i ? 0 : 3);
		expect_close(answer->figures.response_time, answer->response.mean, 0.08);
		for (int j = 0; j < 7; j++) {
			expect_within(answer->nodes[j].mean_queue, queues[i][j], 6e-4);
			expect_close(answer->nodes[j].mean_queue, answer->simulated[j].mean_queue.mean, 0.12);
			if (i == 0)
				expect_close(answer->nodes[j].throughput, flows[j], 1e-12);
		}
	}
}

Test(network, a_fork_correlates_its_branches_and_a_choice_opposes_them)
{
	double drift[3], covariance[9], reflection[9];

	for (int forks = 0; forks < 2; forks++) {
		sketch.count = 0;
		sketch_node(&sketch, 2, 3, 5, 0.5);
		sketch_link(&sketch, 0, sketch_node(&sketch, 0, 1, 4, 1), 0.5);
		sketch_link(&sketch, 0, sketch_node(&sketch, 0, 1, 4, 1), 0.5);
		sketch.nodes[0].forks = forks;

		struct tb_network *network = sketch_build(&sketch);
		const double p = forks ? 1 : 0.5;

		must(tb_network_brownian(network, drift, covariance, reflection));
		expect_close(drift[1], 5 * p - 4, 1e-12);
		expect_close(reflection[3], -p, 1e-12);
		expect_close(covariance[0], 2 * 3 + 2 * 0.5, 1e-12);
		expect_close(covariance[5], forks ? 2 * 0.5 : 2 * 0.25 * (0.5 - 1), 1e-12);
		tb_network_free(network);
	}
}

Test(network, the_fluid_drains_a_tandem_and_an_overload_starves_what_follows)
{
	sketch.count = 0;
	sketch_node(&sketch, 1, 1, 3, 1);
	sketch_link(&sketch, 0, sketch_node(&sketch, 0, 1, 2, 1), 1);

	/* The first node is empty at time 5; the second then holds 5, which are gone at 10. */
	expect_close(fluid_at((double[]){ 10, 0 }, 2)[0].backlog, 6, 1e-12);
	expect_close(fluid_at((double[]){ 10, 0 }, 7)[1].backlog, 3, 1e-12);
	expect_close(fluid_at((double[]){ 10, 0 }, 12)[1].busy_time, 11, 1e-12);
	cr_expect_eq(fluid_at((double[]){ 10, 0 }, 12)[1].backlog, 0);

	sketch.nodes[0].arrival = 5;
	sketch.nodes[1].service = 4;
	sketch_link(&sketch, 1, 0, 0.5);
	expect_close(fluid_at(NULL, 10)[0].backlog, (5 + 1.5 - 3) * 10, 1e-12);
	expect_close(fluid_at(NULL, 10)[1].busy_time, 7.5, 1e-12);
}

Test(network, an_overloaded_branch_sets_the_pace_of_its_join)
{
	sketch_fork_join(&sketch, 3, 0.5, 1);
	sketch.nodes[2].service = 0.6;
	expect_close(fluid_at(NULL, 1)[4].throughput, 0.6, 1e-12);
}

/* Flatto and Hahn's queue: Nelson and Tantawi give its mean as (12 - load) / 8 of one branch's. */
Test(network, two_exponential_branches_take_their_known_time)
{
	for (int tenths = 1; tenths <= 9; tenths += 2) {
		const double load = tenths / 10.0, exact = (12 - load) / 8 * load / (1 - load);

		sketch_fork_join(&sketch, 2, load, 1);

		const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, tenths == 5 ? 200000 : 0);

		expect_close(answer->figures.response_time, exact, 0.04);
		expect_close(answer->nodes[3].throughput, 1, 1e-12);
		if (tenths == 5)
			expect_covers(answer->response, exact, 0.02);
	}
}

Test(network, equal_constant_branches_finish_together)
{
	sketch_fork_join(&sketch, 3, 0.5, 0);
	expect_close(solve(TB_NETWORK_AUTOMATIC, 0)->figures.response_time, 0.5 + 0.25, 0.01);
}

Test(network, nested_forks_keep_their_flows_and_stay_near_simulation)
{
	unsigned short seed[3] = { 6, 6, 2 };

	for (int trial = 0; trial < 8; trial++) {
		sketch_random_forks(&sketch, seed);

		const struct answer *answer = solve(TB_NETWORK_QNA, 60000);

		expect_close(answer->figures.response_time, answer->response.mean, 0.25);
		for (size_t j = 0; j < sketch.count; j++) {
			expect_close(answer->nodes[j].throughput, answer->simulated[j].throughput.mean, 0.04);
			expect_close(fluid_at(NULL, 0)[j].inflow, answer->nodes[j].throughput, 1e-9);
		}
	}
}

Test(network, side_jobs_and_local_traffic_pass_a_join_by)
{
	sketch_fork_join(&sketch, 2, 0.2, 1);
	sketch.nodes[1].arrival = 0.5;
	sketch_branch(&sketch, 0, sketch_node(&sketch, 0, 1, 1.1, 1));

	const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 100000);

	expect_close(answer->nodes[3].throughput, 1.5, 1e-12);
	expect_covers(answer->simulated[3].throughput, 1.5, 0.02);
	cr_expect_gt(answer->nodes[4].sojourn, 9);
	expect_close(answer->figures.response_time, answer->response.mean, 0.03);
	cr_expect_lt(answer->figures.response_time, 0.5);
}

Test(network, a_loop_through_a_fork_is_timed_until_its_last_copy_leaves)
{
	sketch.count = 0;
	sketch_node(&sketch, 1, 1, 8, 1);
	sketch_branch(&sketch, 0, sketch_node(&sketch, 0, 1, 8, 1));
	sketch_branch(&sketch, 0, sketch_node(&sketch, 0, 1, 6, 1));
	sketch_link(&sketch, 1, 0, 0.3);

	const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 100000);

	expect_close(answer->figures.response_time, answer->response.mean, 0.1);
	sketch_link(&sketch, 2, 0, 0.8);
	expect_flaw(TB_NETWORK_ENDLESS, 0);
}

Test(network, a_flaw_is_named_with_its_node)
{
	sketch_fork_join(&sketch, 2, 0.5, 1);
	sketch.links[1][0].probability = 0.9;
	expect_flaw(TB_NETWORK_STRAY_COPY, 0);
	sketch.links[1][0].probability = 1.1;
	expect_flaw(TB_NETWORK_BAD_NODE, 1);
	sketch_tandem(&sketch, 0);
	sketch.nodes[1].joins = true;
	expect_flaw(TB_NETWORK_LONE_JOIN, 1);
	sketch_tandem(&sketch, 0);
	sketch_link(&sketch, 1, 1, 1);
	expect_flaw(TB_NETWORK_ENDLESS, 1);
}

Test(network, idle_and_constant_nodes_have_no_wait)
{
	sketch.count = 0;
	sketch_node(&sketch, 1, 0, 2, 0);
	sketch_link(&sketch, sketch_node(&sketch, 0, 1, 4, 1), 0, 1);

	const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 1000);

	expect_close(answer->figures.response_time, 0.5, 1e-12);
	expect_close(answer->response.mean, 0.5, 1e-9);
	cr_expect_eq(answer->nodes[1].mean_queue, 0);
}

Test(network, a_load_of_0_9999_is_solved_and_a_load_of_1_is_unstable)
{
	struct answer answer;

	sketch_tandem(&sketch, 3);
	sketch.nodes[0].arrival = 0.9999;
	sketch.nodes[1].service = 2;
	expect_close(solve(TB_NETWORK_AUTOMATIC, 0)->nodes[0].mean_queue, 0.9999 + 0.9999 * 0.9999 * 5 / 0.0002, 1e-4);
	sketch.nodes[0].arrival = 1;

	struct tb_network *network = sketch_build(&sketch);

	cr_expect_eq(tb_network_solve(network, NULL, &answer.figures, answer.nodes), TB_MODEL_UNSTABLE);
	cr_expect_eq(tb_network_simulate(network, &(struct tb_simulation){ 0 }, &answer.response, answer.simulated),
		     TB_MODEL_UNSTABLE);
	tb_network_free(network);
}

Test(network, a_large_network_falls_to_qna)
{
	struct answer answer;

	sketch_random(&sketch, SKETCH_NODES, (unsigned short[]){ 1, 1, 1 });
	cr_expect_eq(solve(TB_NETWORK_AUTOMATIC, 0)->figures.method, TB_NETWORK_QNA);

	struct tb_network *network = sketch_build(&sketch);

	cr_expect_eq(tb_network_solve(network, &(struct tb_network_options){ .method = TB_NETWORK_PROJECTION },
				      &answer.figures, answer.nodes),
		     TB_MODEL_TOO_LARGE);
	tb_network_free(network);
}

Test(network, bursts_reach_a_busy_node_through_an_idle_one)
{
	sketch.count = 0;
	sketch_node(&sketch, 0.8, 4, 3, 0.25);
	sketch_link(&sketch, 0, sketch_node(&sketch, 0, 1, 1, 0.25), 1);

	const struct answer *answer = solve(TB_NETWORK_AUTOMATIC, 400000);

	expect_close(answer->nodes[1].mean_queue, answer->simulated[1].mean_queue.mean, 0.12);
}
