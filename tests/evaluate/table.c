#include "tests/evaluate/table.h"

#include <math.h>
#include <string.h>

#include "tests/evaluate/fifo.h"

#define MOST_COST 1.25 /* on one trace, in best fixed rates; 1 in the geometric mean */

static const struct {
	const char *heading;
	enum variant method;
} columns[TABLE_METHODS] = {
	{ "Controller", VARIANT_WHOLE },
	{ "Without the bound", VARIANT_WITHOUT_BOUND },
	{ "Bound alone", VARIANT_BOUND_ALONE },
	{ "History alone", VARIANT_HISTORY_ALONE },
};

static unsigned column_count(const struct table *table)
{
	return table->is_brief ? 1 : TABLE_METHODS;
}

static void print_heading(const struct table *table)
{
	printf("| Trace | Violation | Best fixed, Mbit/s | Peak | Promised / late or lost |");
	for (unsigned i = 0; i < column_count(table); i++)
		printf(" %s |", columns[i].heading);
	printf("\n|---|");
	for (unsigned i = 0; i < 4 + column_count(table); i++)
		printf("--:|");
	printf("\n");
}

/* Prints a share in units of the violation, in bold if it is above `most` of them. Returns whether it is. */
static bool print_share(double share, double violation, double most)
{
	const bool is_missed = share > most * violation;

	printf(is_missed ? "**%.2f**" : "%.2f", share / violation);
	return is_missed;
}

static void print_cell(struct tally *tally, const struct verdict *verdict, double violation, double best_bps)
{
	const double cost = verdict->reserved_bps / best_bps;

	printf(isnan(cost) ? " - / " : " %.2f / ", cost);
	tally->alone_failed += print_share(verdict->alone_share, violation, violation == 1e-3 ? 2 : 1);
	tally->too_dear += cost > MOST_COST;
	tally->log_cost += isnan(cost) ? 0 : log(cost);
	printf(" |");
}

bool table_add(struct table *table, const char *name, const struct tb_trace *trace, double violation,
	       struct tb_error *error)
{
	const double best_bps = fifo_least_rate_bps(trace, table->delay_s, violation);
	const double peak = fifo_least_rate_bps(trace, table->delay_s, 0) / best_bps;
	struct verdict verdicts[TABLE_METHODS];

	for (unsigned i = 0; i < column_count(table); i++) {
		const struct trial trial = { table->delay_s, violation, table->ceil_factor * best_bps,
					     columns[i].method, i ? NULL : table->decisions };

		if (!trial_run(trace, &trial, &verdicts[i], error))
			return false;
	}
	if (!table->rows++)
		print_heading(table);
	table->timed_rows += !isnan(verdicts[0].reserved_bps);
	table->log_peak += log(peak);
	printf("| %s | %g%% | %.4g | %.2f | %.2f / ", name, 100 * violation, best_bps / 1e6, peak,
	       verdicts[0].promised_share / violation);
	table->tallies[0].failed += print_share(verdicts[0].failed_share, violation, 1);
	printf(" |");
	for (unsigned i = 0; i < column_count(table); i++)
		print_cell(&table->tallies[i], &verdicts[i], violation, best_bps);
	printf("\n");
	fflush(stdout);
	return true;
}

bool table_finish(struct table *table)
{
	const struct tally controller = table->tallies[0];

	if (!table->rows)
		return true;
	printf("| Geometric mean, and misses | | | %.2f | %u |", exp(table->log_peak / table->rows), controller.failed);
	for (unsigned i = 0; i < column_count(table); i++)
		printf(" %.2f / %u |", exp(table->tallies[i].log_cost / fmax(table->timed_rows, 1)),
		       table->tallies[i].alone_failed);
	printf("\n\n");
	table->rows = table->timed_rows = 0;
	table->log_peak = 0;
	memset(table->tallies, 0, sizeof(table->tallies));
	return !controller.failed && !controller.alone_failed && !controller.too_dear && controller.log_cost <= 0;
}
