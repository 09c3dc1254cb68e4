#include "tests/evaluate/model_table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/evaluate/captures.h"
#include "tests/evaluate/crowd_trial.h"
#include "tests/evaluate/generated.h"
#include "tests/evaluate/variant.h"

#define CLASSES 16
#define DELAY_S 0.02
#define WATCHED_S 60.0
#define JOINED_S 3.0 /* for which newcomers have been watched */
#define LINK_FACTOR 1.6

#define SOURCE(on, off) .mean_bps = 4e5, .packet_bytes = 1000, .sources = 1, .on_s = (on), .off_s = (off)

static const struct row {
	struct generated source; /* its duration is that over which the least link is found */
	unsigned newcomers;
} rows[] = {
	{ { "short bursts", { SOURCE(0.02, 0.18) }, 1000, 1e-2 }, 0 },
	{ { "short bursts", { SOURCE(0.02, 0.18) }, 10000, 1e-5 }, 0 },
	{ { "long bursts", { SOURCE(0.5, 4.5) }, 10000, 1e-2 }, 0 },
	{ { "long bursts", { SOURCE(0.5, 4.5) }, 10000, 1e-5 }, 0 },
	{ { "short bursts", { SOURCE(0.02, 0.18) }, 1000, 1e-2 }, 12 },
	{ { "long bursts", { SOURCE(0.5, 4.5) }, 10000, 1e-2 }, 12 },
};

static struct crowd make_crowd(const struct row *row, const struct tb_trace *trace, unsigned newcomers,
			       double duration_s, uint32_t seed)
{
	const struct crowd_part parts[] = {
		{ trace, CLASSES - newcomers, DELAY_S, row->source.violation, 0 },
		{ trace, newcomers, DELAY_S, row->source.violation, WATCHED_S - JOINED_S },
		{ 0 },
	};
	struct crowd crowd;

	if (!crowd_make(&crowd, parts, duration_s, seed))
		evaluation_fail("out of memory");
	return crowd;
}

/* Prints the least, the mean and the greatest promised_bps over the seeds, in least links. */
static void print_cell(const struct row *row, const struct tb_trace *trace, double least_bps, uint32_t first_seed,
		       uint32_t seeds)
{
	double low = INFINITY, high = 0, sum = 0;

	for (uint32_t seed = first_seed; seed < first_seed + seeds; seed++) {
		const struct crowd crowd = make_crowd(row, trace, row->newcomers, WATCHED_S, seed);
		struct crowd_verdict verdict;
		struct tb_error error;

		if (!crowd_trial_run(&crowd, &(struct crowd_trial){ .link_bps = LINK_FACTOR * least_bps }, &verdict,
				     &error))
			evaluation_fail(error.text);
		low = fmin(low, verdict.promised_bps / least_bps);
		high = fmax(high, verdict.promised_bps / least_bps);
		sum += verdict.promised_bps / least_bps;
		free(crowd.packets);
	}
	printf(" %.2f (%.2f to %.2f) |", sum / seeds, low, high);
}

static void print_row(const struct row *row, uint32_t first_seed, uint32_t seeds)
{
	struct generated source = row->source;
	struct tb_trace trace;

	/* Long enough that the classes' parts of it seldom overlap. */
	source.duration_s *= CLASSES / 2.0;
	if (!generated_make(&source, 1, first_seed, &trace))
		evaluation_fail("out of memory");

	const struct crowd whole = make_crowd(row, &trace, 0, row->source.duration_s, first_seed);
	const double least_bps = crowd_least_link_bps(&whole);

	free(whole.packets);
	if (isnan(least_bps))
		evaluation_fail("out of memory");
	printf("| %s | %g%% | %u | %.3g |", source.name, 100 * source.violation, row->newcomers, least_bps / 1e6);
	print_cell(row, &trace, least_bps, first_seed, seeds);
	variant_choose(VARIANT_WITHOUT_BOUND);
	print_cell(row, &trace, least_bps, first_seed, seeds);
	variant_choose(VARIANT_WHOLE);
	printf("\n");
	fflush(stdout);
	free(trace.rows);
}

void model_table_print(const char *only, uint32_t first_seed, uint32_t seeds)
{
	printf("| Sources | Violation | Newcomers | Least link, Mbit/s | Promised | Without the model "
	       "|\n|---|--:|--:|--:|--:|--:|\n");
	for (size_t i = 0; i < sizeof(rows) / sizeof(*rows); i++)
		if (strstr(rows[i].source.name, only))
			print_row(&rows[i], first_seed, seeds);
	printf("\n");
}
