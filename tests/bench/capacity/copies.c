/*
 * `capacity` against the truth: the best fixed rate for copies of a public trace, each shifted at random and wrapped,
 * on five million packets. The copies and the FIFO here share no code with the product's.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/offline/capacity/capacity.h"
#include "tests/bench/capacity/tables.h"
#include "tests/evaluate/captures.h"
#include "tests/evaluate/fifo.h"

#define DELAY_S 0.02
#define TRUTH_PACKETS 5e6
#define DRAWS 5 /* the truth moves with the shifts, by up to a third; it is the median of so many draws */
#define VIOLATIONS 2

static const char *const names[] = { "LAN",  "video", "VR",   "web",       "bulk TCP",
				     "MQTT", "call",  "game", "phone web", "adaptive video" };
static const double violations[VIOLATIONS] = { 0.01, 0.001 };

static int by_time(const void *left, const void *right)
{
	const struct tb_trace_row *a = left, *b = right;

	return (a->time_ns > b->time_ns) - (a->time_ns < b->time_ns);
}

static int by_value(const void *left, const void *right)
{
	return (*(const double *)left > *(const double *)right) - (*(const double *)left < *(const double *)right);
}

/* Rounds of up to the trace's length follow one another, each with new shifts. */
static struct tb_trace shifted_copies(const struct tb_trace *trace, unsigned copies)
{
	const uint64_t period_ns = trace->duration_ns + trace->duration_ns / trace->row_count;
	const double periods = TRUTH_PACKETS / copies / (double)trace->packets;
	const unsigned rounds = (unsigned)ceil(periods);
	const uint64_t round_ns = (uint64_t)((double)period_ns * periods / rounds);
	struct tb_trace all = { .rows = calloc((size_t)rounds * copies * trace->row_count, sizeof(*all.rows)),
				.mtu_bytes = trace->mtu_bytes };

	if (!all.rows)
		evaluation_fail("out of memory");
	for (unsigned i = 0; i < rounds * copies; i++) {
		const uint64_t shift_ns = (uint64_t)(drand48() * (double)period_ns);

		for (size_t at = 0; at < trace->row_count; at++) {
			struct tb_trace_row row = trace->rows[at];

			row.time_ns = (row.time_ns + shift_ns) % period_ns;
			if (row.time_ns >= round_ns)
				continue;
			row.time_ns += i / copies * round_ns;
			all.rows[all.row_count++] = row;
			all.packets += tb_trace_row_packets(&row, all.mtu_bytes);
		}
	}
	qsort(all.rows, all.row_count, sizeof(*all.rows), by_time);
	return all;
}

/* Returns whether the row meets both targets. */
static bool print_row(const char *name, const struct tb_trace *trace, unsigned copies, double violation,
		      double *truths_bps)
{
	const struct tb_capacity_question question = { .objective = { .delay_s = DELAY_S, .violation = violation },
						       .copies = copies,
						       .budget = TB_CAPACITY_BUDGET };
	struct tb_capacity capacity;
	struct tb_error error;

	if (!tb_capacity_run(trace, &question, &capacity, &error))
		evaluation_fail(error.text);
	qsort(truths_bps, DRAWS, sizeof(*truths_bps), by_value);

	const double truth_bps = truths_bps[DRAWS / 2];
	const double recommended = capacity.recommended_bps / truth_bps,
		     model = capacity.model_rate.rate_bps / truth_bps;
	const bool is_met = recommended >= 1 && recommended <= 1.2 && model >= 0.85 && model <= 1.3;

	printf("| %s | %u | %g%% | %.4g | %.2f to %.2f | %.2f | %.2f | %.2f | %.1f |%s\n", name, copies,
	       100 * violation, truth_bps / 1e6, truths_bps[0] / truth_bps, truths_bps[DRAWS - 1] / truth_bps,
	       recommended, model, capacity.martingale_bps / truth_bps, capacity.apart_bps / truth_bps,
	       is_met ? "" : " missed");
	fflush(stdout);
	tb_capacity_release(&capacity);
	return is_met;
}

static unsigned count_misses(const char *name, const struct tb_trace *trace, unsigned copies)
{
	double truths_bps[VIOLATIONS][DRAWS];
	unsigned misses = 0;

	for (int draw = 0; draw < DRAWS; draw++) {
		struct tb_trace all = shifted_copies(trace, copies);

		for (int i = 0; i < VIOLATIONS; i++)
			truths_bps[i][draw] = fifo_least_rate_bps(&all, DELAY_S, violations[i]);
		free(all.rows);
	}
	for (int i = 0; i < VIOLATIONS; i++)
		misses += !print_row(name, trace, copies, violations[i], truths_bps[i]);
	return misses;
}

void print_copies_table(const char *folder)
{
	unsigned misses = 0;

	srand48(1);
	puts("| Trace | Copies | Violation | Truth, Mbit/s | Its draws | Recommended | Model | Martingale | Apart |\n"
	     "|---|--:|--:|--:|--:|--:|--:|--:|--:|");
	for (size_t i = 0; i < sizeof(names) / sizeof(*names); i++) {
		struct tb_trace trace;

		capture_read(folder, names[i], &trace);
		misses += count_misses(names[i], &trace, 10) + count_misses(names[i], &trace, 100);
		tb_trace_release(&trace);
	}
	printf("\nRows in which the recommendation is outside 1 to 1.2, or the model outside 0.85 to 1.3: %u\n\n",
	       misses);
}
