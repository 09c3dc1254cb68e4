#include "controller/offline/analysis/summary.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "controller/text/units.h"

#define SHOWN_SCALES 7 /* of the dispersion; the JSON and the page have all */
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"
#define MAX_NAME_BYTES 40 /* a longer name would crowd the tables of `status` */

static void add_rate(struct tb_table *table, const char *method, const struct tb_tried_rate *tried, double mean_bps)
{
	if (!isnan(tried->rate_bps))
		tb_table_add(table, "%s\t%s\t%s\t%s", method, tb_rate_text(tried->rate_bps).text,
			     tb_count_text(tried->rate_bps / mean_bps).text, tb_share_text(tried->late_share).text);
}

static void tabulate_rates(const struct tb_analysis *analysis, struct tb_table *table)
{
	*table = (struct tb_table){ .title = "Rate needed", .has_header = true };
	tb_table_add(table, "Method\tRate\tTimes the mean\tLate in the trace");
	add_rate(table, "Recommended", &analysis->recommended, analysis->mean_bps);
	add_rate(table, "Least, in hindsight", &analysis->least, analysis->mean_bps);
	add_rate(table, "Martingale bound", &analysis->models[TB_BY_MARTINGALE], analysis->mean_bps);
	add_rate(table, "Union bound", &analysis->models[TB_BY_UNION], analysis->mean_bps);
	add_rate(table, "Diffusion", &analysis->models[TB_BY_DIFFUSION], analysis->mean_bps);
}

static void tabulate_contributors(const struct tb_contributors *found, struct tb_table *flows, struct tb_table *hosts)
{
	*flows = (struct tb_table){ .title = "Flows in the bursts that decide the rate", .has_header = true };
	*hosts = (struct tb_table){ .title = "Hosts in those bursts", .has_header = true };
	tb_table_add(flows, "From\tTo\tOf their bytes\tOf all bytes");
	tb_table_add(hosts, "Host\tOf their bytes\tOf all bytes");
	for (int kind = 0; kind < TB_CONTRIBUTOR_KINDS; kind++) {
		for (const struct tb_contributor *entry = found->top[kind];
		     entry < found->top[kind] + found->counts[kind]; entry++) {
			const struct tb_quantity burst = tb_share_text(entry->burst_share),
						 overall = tb_share_text(entry->overall_share);
			const bool sends = kind == TB_BY_SENDER;

			if (kind == TB_BY_FLOW)
				tb_table_add(flows, "%s %s\t%s\t%s\t%s", tb_protocol_text(&entry->key).text,
					     tb_endpoint_text(&entry->key, TB_SIDE_SRC, true).text,
					     tb_endpoint_text(&entry->key, TB_SIDE_DST, true).text, burst.text,
					     overall.text);
			else
				tb_table_add(
					hosts, "%s %s\t%s\t%s", sends ? "from" : "to",
					tb_endpoint_text(&entry->key, sends ? TB_SIDE_SRC : TB_SIDE_DST, false).text,
					burst.text, overall.text);
		}
	}
}

static void add_periods(struct tb_table *table, const char *name, const struct tb_periods *periods)
{
	if (periods->count)
		tb_table_add(table, "%s\t%" PRIu64 ", of %s on average, at %s", name, periods->count,
			     tb_time_text(periods->mean_s).text, tb_rate_text(periods->rate_bps).text);
}

static void tabulate_traffic(const struct tb_analysis *analysis, struct tb_table *table)
{
	const struct tb_trace *trace = analysis->trace;

	*table = (struct tb_table){ .title = "Traffic" };
	if (trace->packets > trace->file_packets)
		tb_table_add(table, "Packets\t%" PRIu64 ", or %" PRIu64 " once cut to the MTU", trace->file_packets,
			     trace->packets);
	else
		tb_table_add(table, "Packets\t%" PRIu64, trace->file_packets);
	tb_table_add(table, "Bytes\t%" PRIu64 " (%s)", trace->bytes, tb_bytes_text((double)trace->bytes).text);
	if (analysis->answer == TB_ANSWER_NO_TRAFFIC)
		return;
	tb_table_add(table, "Duration\t%s", tb_time_text(analysis->duration_s).text);
	tb_table_add(table, "Mean rate\t%s", tb_rate_text(analysis->mean_bps).text);
	tb_table_add(table, "Peak rate\t%s, over %s", tb_rate_text(analysis->profile.peak_bps).text,
		     tb_time_text(analysis->question.delay_s).text);
	add_periods(table, "On periods", &analysis->profile.on);
	add_periods(table, "Off periods", &analysis->profile.off);
	if (!isnan(analysis->dispersion.hurst))
		tb_table_add(table, "Hurst estimate\t%.2f (0.5 for Poisson arrivals)", analysis->dispersion.hurst);
}

static void tabulate_dispersion(const struct tb_dispersion *dispersion, struct tb_table *table)
{
	*table = (struct tb_table){ .title = "Dispersion (1 for Poisson arrivals)", .has_header = true };
	tb_table_add(table, "Time scale\tVariance / mean of the packets");
	for (unsigned i = 0; i < dispersion->count; i += (dispersion->count + SHOWN_SCALES - 1) / SHOWN_SCALES)
		tb_table_add(table, "%s\t%s", tb_time_text(dispersion->scale_s[i]).text,
			     tb_count_text(dispersion->index[i]).text);
}

static void tabulate_source(const struct tb_fitted *fitted, struct tb_table *table)
{
	struct tb_fitted_state states[TB_FITTED_LEVELS + 1];
	const unsigned count = tb_fitted_states(fitted, states);

	*table = (struct tb_table){ .title = "Fitted Markov source", .has_header = true };
	tb_table_add(table, "State\tShare of the time\tMean stay");
	for (unsigned i = 0; i < count; i++)
		tb_table_add(table, "%s\t%s\t%s",
			     states[i].rate_bps > 0 ? tb_rate_text(states[i].rate_bps).text : "idle",
			     tb_share_text(states[i].share).text, tb_time_text(states[i].stay_s).text);
}

/* The class is named after the file, as far as that name is plain. */
static struct tb_sentence section_for(const struct tb_analysis *analysis)
{
	const char *slash = strrchr(analysis->trace->name, '/'), *name = slash ? slash + 1 : analysis->trace->name;
	size_t length = strspn(name, NAME_CHARACTERS);
	struct tb_sentence rate = { "" };

	if (!length || (name[length] && name[length] != '.')) {
		name = "traffic";
		length = strlen(name);
	}
	if (analysis->answer == TB_ANSWER_FOUND)
		rate = tb_sentence("rate = %s\n", tb_rate_setting((uint64_t)analysis->recommended.rate_bps).text);
	return tb_sentence(
		"[class %.*s]\nlink = up\n; Add a match line, or the class takes all that the others leave.\n"
		"%sdelay = %s\nviolation = %.12g%%\n",
		(int)(length < MAX_NAME_BYTES ? length : MAX_NAME_BYTES), name, rate.text,
		tb_time_setting(analysis->question.delay_s).text, 100 * analysis->question.violation);
}

void tb_summary_make(const struct tb_analysis *analysis, struct tb_summary *summary)
{
	tb_wording_make(analysis, &summary->wording);
	summary->reading = analysis->trace->reading;
	summary->tables[TB_SUMMARY_LINK] = (struct tb_table){ 0 };
	tabulate_rates(analysis, &summary->tables[TB_SUMMARY_RATES]);
	tabulate_contributors(&analysis->contributors, &summary->tables[TB_SUMMARY_FLOWS],
			      &summary->tables[TB_SUMMARY_HOSTS]);
	tabulate_traffic(analysis, &summary->tables[TB_SUMMARY_TRAFFIC]);
	tabulate_dispersion(&analysis->dispersion, &summary->tables[TB_SUMMARY_DISPERSION]);
	tabulate_source(&analysis->fitted, &summary->tables[TB_SUMMARY_SOURCE]);
	summary->section =
		analysis->answer == TB_ANSWER_NO_TRAFFIC ? (struct tb_sentence){ "" } : section_for(analysis);
}

void tb_summary_print(const struct tb_summary *summary, FILE *out)
{
	tb_wording_print_answer(&summary->wording, out);
	if (*summary->reading)
		fprintf(out, "\n%s\n", summary->reading);
	for (int i = 0; i < TB_SUMMARY_TABLES; i++)
		tb_table_print(&summary->tables[i], out);
	tb_wording_print_notes(&summary->wording, out);
	if (*summary->section.text)
		fprintf(out, "\n%s", summary->section.text);
}
