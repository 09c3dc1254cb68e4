/* What `analyze` says about where a rate comes from: the flows in the bursts, or the clock. */
#include <stdio.h>

#include "tests/unit/analysis/traces.h"

static const struct tb_trace *read_text(void (*write)(FILE *out))
{
	static struct tb_trace trace;
	struct tb_error error;
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	write(out);
	fclose(out);
	cr_assert_eq(tb_trace_read_memory(text, length, "test", &(struct tb_trace_options){ .keep_flows = true },
					  &trace, &error),
		     TB_TRACE_OK);
	free(text);
	return &trace;
}

/* A steady stream with most of the bytes; after it in the file, bursts of one host in two flows, at three to one. */
static void write_bursts(FILE *out)
{
	fputs("time,src,dst,sport,dport,proto,length\n", out);
	for (int i = 0; i < 10000; i++)
		fprintf(out, "%.6f,192.0.2.1,192.0.2.9,%d,5004,UDP,1000\n", i / 100.0, 1000 + i % 600);
	for (int i = 0; i < 2000; i++)
		fprintf(out, "%d.%06d,2001:db8::7,2001:db8::%d,443,50000,TCP,1000\n", 10 * (i / 200), 5000 + i % 200,
			i % 4 ? 8 : 9);
}

Test(causes, the_flows_in_the_bursts_are_named_and_not_the_largest_overall)
{
	const struct tb_contributors *found = &analyse(read_text(write_bursts), 0.02, 0.01)->contributors;
	const struct tb_contributor *flow = found->top[TB_BY_FLOW], *sender = found->top[TB_BY_SENDER];

	cr_assert_str_eq(tb_endpoint_text(&flow->key, TB_SIDE_SRC, true).text, "[2001:db8::7]:443");
	cr_assert_str_eq(tb_endpoint_text(&flow->key, TB_SIDE_DST, false).text, "2001:db8::8");
	cr_assert_str_eq(tb_protocol_text(&flow->key).text, "tcp");
	assert_near(flow[0].burst_share, 0.75, 0.02);
	assert_near(flow[1].burst_share, 0.25, 0.02);
	assert_near(flow[0].overall_share, 1500 / 12000.0, 1e-9);
	assert_near(sender->burst_share, 1, 0.02);
	assert_near(sender->overall_share, 2000 / 12000.0, 1e-9);
	assert_near(found->top[TB_BY_RECEIVER][1].burst_share, 0.25, 0.02);
}

static void write_tenths(FILE *out)
{
	for (int i = 0; i < 2000; i++)
		fprintf(out, "%d.%d 1000\n", i / 100, i / 10 % 10);
}

Test(causes, a_clock_as_coarse_as_the_delay_gives_no_rate_and_a_finer_one_a_caution)
{
	const struct tb_trace *trace = read_text(write_tenths);
	const struct tb_analysis *analysis = analyse(trace, 0.1, 0.01);

	cr_assert(analysis->answer == TB_ANSWER_COARSE_CLOCK && isnan(analysis->recommended.rate_bps) &&
		  isnan(analysis->models[TB_BY_MARTINGALE].rate_bps));
	cr_assert(has_note(analyse(trace, 0.3, 0.01), "coarse_clock"));
	cr_assert(!has_note(analyse(trace, 0.5, 0.01), "coarse_clock"));
}
