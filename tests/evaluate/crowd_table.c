#include "tests/evaluate/crowd_table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/evaluate/captures.h"
#include "tests/evaluate/crowd_trial.h"
#include "tests/evaluate/variant.h"

#define DURATION_S 90
#define MAX_PARTS 4

/* The targets. Factors are times the least link. */
#define KEPT_FACTOR 1.25
#define LEAST_USED_SHARE 0.98
#define FLOOD_FACTOR 1.5
#define MET_FACTOR 1.6
#define LEAST_MET_SHARE 0.9
#define SMALL_FACTOR 0.8
#define FACTOR_STEP 0.05 /* of the search for the smallest factor */

static const struct recipe {
	const char *name;
	struct {
		const char *capture;
		unsigned copies;
		double delay_s, violation;
	} parts[MAX_PARTS];
} recipes[] = {
	{ "LAN", { { "LAN", 40, 0.02, 0.01 } } },
	{ "video", { { "video", 8, 0.02, 0.01 } } },
	{ "web", { { "web", 40, 0.02, 0.01 } } },
	{ "office",
	  { { "VoIP", 20, 0.005, 0.001 },
	    { "LAN", 15, 0.02, 0.01 },
	    { "web", 10, 0.05, 0.01 },
	    { "video", 3, 0.1, 0.01 } } },
	{ "phones",
	  { { "game", 20, 0.01, 0.01 },
	    { "call", 20, 0.02, 0.01 },
	    { "phone web", 10, 0.1, 0.01 },
	    { "adaptive video", 10, 0.3, 0.01 } } },
};

struct row {
	const struct crowd_request *request;
	struct crowd crowd;
	double least_bps;
};

static struct crowd_verdict run(const struct row *row, double factor, bool has_flood)
{
	const struct crowd_trial trial = { factor * row->least_bps, has_flood, row->request->decisions };
	struct crowd_verdict verdict;
	struct tb_error error;

	if (!crowd_trial_run(&row->crowd, &trial, &verdict, &error))
		evaluation_fail(error.text);
	return verdict;
}

static bool holds(const struct crowd_verdict *verdict)
{
	return verdict->worst <= 1 && verdict->used_share >= LEAST_USED_SHARE;
}

static bool print_one_run(const struct row *row)
{
	const struct crowd_verdict verdict = run(row, row->request->factor, row->request->has_flood);

	printf(" %u of %u | %.2f (c%u) | %.1f%% | %.0f%% | %.2f |\n", verdict.kept_classes, row->crowd.class_count,
	       verdict.worst, verdict.worst_class, 100 * verdict.used_share, 100 * verdict.met_share,
	       verdict.promised_bps / row->least_bps);
	return holds(&verdict);
}

/* Steps down from KEPT_FACTOR while the targets hold, or up until they do. */
static double smallest_factor(const struct row *row, bool holds_at_first)
{
	for (int step = 1; step * FACTOR_STEP < KEPT_FACTOR; step++) {
		const double factor = KEPT_FACTOR + (holds_at_first ? -step : step) * FACTOR_STEP;
		const struct crowd_verdict verdict = run(row, factor, false);

		if (holds(&verdict) != holds_at_first)
			return holds_at_first ? factor + FACTOR_STEP : factor;
	}
	return NAN;
}

/* Prints what promised_bps asks for on a link that is too small, and the worst class on a link of that rate. */
static void print_advice(const struct row *row, const struct crowd_verdict *small)
{
	const double factor = small->promised_bps / row->least_bps;

	printf(" %.2f / %.2f |", factor, run(row, factor, false).worst);
}

static bool print_all_runs(const struct row *row)
{
	const struct crowd_verdict kept = run(row, KEPT_FACTOR, false), flooded = run(row, FLOOD_FACTOR, true);
	const struct crowd_verdict ample = run(row, MET_FACTOR, false);
	struct crowd_verdict small = run(row, SMALL_FACTOR, false);

	printf(" %.2f | %.1f%% | %.2f | %.2f | %.0f%% | %.0f%% |", kept.worst, 100 * kept.used_share,
	       smallest_factor(row, holds(&kept)), flooded.worst, 100 * ample.met_share, 100 * small.met_share);
	print_advice(row, &small);
	variant_choose(VARIANT_WITHOUT_BOUND);
	small = run(row, SMALL_FACTOR, false);
	print_advice(row, &small);
	variant_choose(VARIANT_WHOLE);
	printf("\n");
	return holds(&kept) && holds(&flooded) && ample.met_share >= LEAST_MET_SHARE;
}

static bool print_rows(const struct crowd_request *request, const struct recipe *recipe)
{
	struct tb_trace traces[MAX_PARTS];
	struct crowd_part parts[MAX_PARTS + 1] = { 0 };
	unsigned count = 0;
	bool is_met = true;

	for (; count < MAX_PARTS && recipe->parts[count].copies; count++) {
		capture_read(request->folder, recipe->parts[count].capture, &traces[count]);
		parts[count] = (struct crowd_part){ &traces[count], recipe->parts[count].copies,
						    recipe->parts[count].delay_s, recipe->parts[count].violation, 0 };
	}
	for (uint32_t seed = request->first_seed; seed < request->first_seed + request->seeds; seed++) {
		struct row row = { .request = request };

		if (!crowd_make(&row.crowd, parts, DURATION_S, seed) ||
		    isnan(row.least_bps = crowd_least_link_bps(&row.crowd)))
			evaluation_fail("out of memory");
		printf("| %s | %u | %.3g | %.3g |", recipe->name, seed, row.crowd.mean_bps / 1e6, row.least_bps / 1e6);
		is_met &= request->factor > 0 ? print_one_run(&row) : print_all_runs(&row);
		fflush(stdout);
		free(row.crowd.packets);
	}
	while (count)
		tb_trace_release(&traces[--count]);
	return is_met;
}

bool crowd_table_print(const struct crowd_request *request)
{
	bool is_met = true;

	printf("| Crowd | Seed | Mean, Mbit/s | Least link |");
	if (request->factor > 0)
		printf(" Kept | Worst | Used | Met | Promised |\n|---|--:|--:|--:|--:|--:|--:|--:|--:|\n");
	else
		printf(" Worst on 1.25 | Used | Smallest factor | Worst beside a flood | Met on 1.6 | Met on 0.8 | "
		       "Promised / worst | Without the model |\n"
		       "|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n");
	for (size_t i = 0; i < sizeof(recipes) / sizeof(*recipes); i++)
		if (strstr(recipes[i].name, request->only))
			is_met &= print_rows(request, &recipes[i]);
	printf("\n");
	return is_met;
}
