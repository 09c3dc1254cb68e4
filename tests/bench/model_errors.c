/* The approximations against simulation: the tables of errors in docs/models.md. It takes about two minutes. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <tailbound/controlled.h>
#include <tailbound/polling.h>

#include "tests/unit/models/networks.h"

#define MAX_ERRORS 2000

struct errors {
	size_t count;
	double sizes[MAX_ERRORS];
};

static void must(enum tb_model_status status)
{
	if (!status)
		return;
	fprintf(stderr, "model_errors: %s\n", tb_model_strerror(status));
	exit(1);
}

static void note(struct errors *errors, double value, double truth)
{
	errors->sizes[errors->count++] = fabs(value / truth - 1);
}

static int rising(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void report(const char *title, const char *figure, struct errors *errors)
{
	const size_t n = errors->count;

	qsort(errors->sizes, n, sizeof(double), rising);
	printf("%-44s %-22s %5zu %6.1f%% %6.1f%% %6.1f%%\n", title, figure, n, 100 * errors->sizes[n / 2],
	       100 * errors->sizes[n * 9 / 10], 100 * errors->sizes[n - 1]);
	fflush(stdout);
	errors->count = 0;
}

static void check_polling(unsigned stations)
{
	static const double cases[][2] = { { 2, 0.1 }, { 2, 0.2 },  { 2, 0.3 }, { 2, 0.35 },
					   { 3, 0.2 }, { 3, 0.24 }, { 3, 0.27 } };
	static struct errors errors;
	const size_t count = sizeof(cases) / sizeof(*cases);
	char title[64];

	for (size_t i = 0; i < count; i++) {
		const struct tb_polling polling = {
			.stations = stations,
			.station = { .arrival = cases[i][1] / stations, .service = cases[i][0], .switchover = 1 },
			.k = 2,
		};
		struct tb_polling_figures figures;
		struct tb_polling_estimates simulated;

		must(tb_polling_solve(&polling, &figures));
		must(tb_polling_simulate(&polling, &(struct tb_simulation){ .length = 20000000 }, &simulated));
		note(&errors, figures.mean_wait, simulated.mean_wait.mean);
		if (i < count - 2)
			continue;
		snprintf(title, sizeof(title), "skipping, %u stations, load %s", stations,
			 i == count - 1 ? "0.945" : "up to 0.875");
		report(title, "mean wait", &errors);
	}
}

static void check_dispersed(void)
{
	static struct errors errors;

	for (int i = 0; i < 24; i++) {
		const struct tb_controlled_queue queue = {
			.arrival = 0.9 + 0.3 * (i % 3),
			.limit = 100,
			.access_low = 30,
			.access_high = 90,
			.service_low = 0.5,
			.service_high = 1.5,
		};
		const double dispersion = ldexp(0.5, i / 3 % 4), service_scv = i >= 12;
		struct tb_controlled_figures figures;
		struct tb_controlled_estimates simulated;

		must(tb_controlled_dispersed(&queue, dispersion, service_scv, &figures));
		must(tb_controlled_simulate(&queue, dispersion, service_scv, &(struct tb_simulation){ 0 }, &simulated));
		note(&errors, figures.mean, simulated.mean.mean);
	}
	report("diffusion with dispersion 0.5 to 4", "mean backlog", &errors);
}

static struct errors queues, qna_queues, responses;

static void check_network(const struct sketch *sketch, uint64_t length)
{
	struct tb_network *network = sketch_build(sketch);
	struct tb_network_figures figures, qna_figures;
	struct tb_network_node_figures nodes[SKETCH_NODES], qna_nodes[SKETCH_NODES];
	struct tb_network_node_estimates simulated[SKETCH_NODES];
	struct tb_estimate response;

	must(tb_network_solve(network, NULL, &figures, nodes));
	must(tb_network_solve(network, &(struct tb_network_options){ .method = TB_NETWORK_QNA }, &qna_figures,
			      qna_nodes));
	must(tb_network_simulate(network, &(struct tb_simulation){ .length = length }, &response, simulated));
	note(&responses, figures.response_time, response.mean);
	for (size_t j = 0; j < sketch->count; j++) {
		if (nodes[j].load < 1e-6)
			continue;
		note(&queues, nodes[j].mean_queue, simulated[j].mean_queue.mean);
		note(&qna_queues, qna_nodes[j].mean_queue, simulated[j].mean_queue.mean);
	}
	tb_network_free(network);
}

static void report_networks(const char *title)
{
	report(title, "mean queue", &queues);
	report("", "the same by QNA", &qna_queues);
	report("", "response time", &responses);
}

static void check_networks(void)
{
	static const size_t sizes[][2] = { { 3, 40 }, { 7, 20 }, { 10, 10 }, { 40, 4 } };
	static struct sketch sketch;
	unsigned short seed[3] = { 1, 2, 3 };
	char title[64];

	for (int i = 0; i < TANDEMS + 2; i++) {
		if (i < TANDEMS)
			sketch_tandem(&sketch, i);
		else
			sketch_travel(&sketch, i == TANDEMS ? 3 : 10);
		check_network(&sketch, 10000000);
	}
	report_networks("five tandems and the travel network");
	for (size_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++) {
		for (size_t trial = 0; trial < sizes[i][1]; trial++) {
			sketch_random(&sketch, sizes[i][0], seed);
			check_network(&sketch, 1000000);
		}
		snprintf(title, sizeof(title), "random networks of %zu nodes", sizes[i][0]);
		report_networks(title);
	}
	for (int i = 0; i < 27; i++) {
		sketch_fork_join(&sketch, 2U << i % 3, 0.3 + 0.3 * (i / 3 % 3), i < 9 ? 0.25 : i < 18 ? 1 : 4);
		check_network(&sketch, 500000);
	}
	report_networks("2, 4 or 8 equal branches and a join");
	for (int i = 0; i < 30; i++) {
		sketch_random_forks(&sketch, seed);
		check_network(&sketch, 500000);
	}
	report_networks("random forks and joins");
}

int main(void)
{
	printf("%-44s %-22s %5s %7s %7s %7s\n", "model", "figure", "cases", "median", "90%", "worst");
	check_networks();
	check_polling(20);
	check_polling(10);
	check_polling(4);
	check_dispersed();
	return 0;
}
