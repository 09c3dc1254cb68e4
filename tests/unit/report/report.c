#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/report/class_record.h"
#include "controller/offline/report/markup.h"
#include "controller/offline/report/plot.h"

static char document[1 << 20];

static FILE *open_document(void)
{
	return fmemopen(document, sizeof(document), "w");
}

static const char *drawn(const struct tb_plot *plot)
{
	FILE *out = open_document();

	tb_plot_write(plot, out);
	fclose(out);
	return document;
}

Test(markup, hostile_and_broken_text_stays_text)
{
	FILE *out = open_document();

	tb_markup_element(out, "td class=\"x\"", "<a b=\"c\">&'\xc3\xa9\xff\x1b\xe2\x80\xae\xe2\x80\xac");
	fclose(out);
	cr_assert_str_eq(document, "<td class=\"x\">&#60;a b=&#34;c&#34;&#62;&#38;&#39;\xc3\xa9"
				   "\xef\xbf\xbd\xef\xbf\xbd\xef\xbf\xbd\xef\xbf\xbd</td>");
}

Test(axis, ticks_are_round_and_carry_their_unit)
{
	const struct tb_scale linear = tb_axis_scale(&(struct tb_axis){ .unit = TB_AXIS_RATE }, 1e6, 47e6);
	const struct tb_scale log = tb_axis_scale(&(struct tb_axis){ .log = true, .unit = TB_AXIS_SHARE }, 1e-4, 1);

	cr_assert(linear.min == 0 && linear.max == 50e6 && linear.tick_count == 6);
	cr_assert_str_eq(linear.ticks[2].text, "20 Mbit/s");
	cr_assert_str_eq(log.ticks[1].text, "0.1%");
	cr_assert_float_eq(tb_scale_position(&log, 0.01), 0.5, 1e-12);
}

Test(axis, any_data_lie_inside_a_scale_with_two_ticks_or_more)
{
	unsigned short seed[3] = { 1 };

	for (int round = 0; round < 5000; round++) {
		const struct tb_axis axis = { .log = round % 2, .unit = round / 2 % 4 };
		const double least = pow(10, 40 * erand48(seed) - 20);
		const double most = round % 7 ? least * (1 + pow(10, 20 * erand48(seed) - 10)) : least;
		const struct tb_scale scale = tb_axis_scale(&axis, least, most);

		cr_assert(tb_scale_position(&scale, least) > -1e-6 && tb_scale_position(&scale, most) < 1 + 1e-6 &&
				  scale.tick_count >= 2,
			  "%g to %g, round %d", least, most, round);
	}
}

Test(plot, values_without_a_place_are_left_out)
{
	const double x[] = { 1, 2, 3, 4, 5 }, y[] = { 1, NAN, INFINITY, -1, 10 };
	const struct tb_series series[] = { { "some", x, y, 5, 0, 0 }, { "absent", x + 1, y + 1, 3, 0, 0 } };
	const char *svg = drawn(&(struct tb_plot){ .y.log = true, .series = series, .series_count = 2 });

	cr_assert(strstr(svg, "some") && !strstr(svg, "absent") && !strstr(svg, "nan") && !strstr(svg, "inf"));
}

Test(plot, a_long_series_is_thinned_and_keeps_its_spike)
{
	static double x[200000], y[200000];
	const struct tb_series series = { .x = x, .y = y, .count = 200000 };

	for (int i = 0; i < 200000; i++)
		x[i] = i;
	y[123457] = 10;

	const char *svg = drawn(&(struct tb_plot){ .series = &series, .series_count = 1 });

	cr_assert_lt(strlen(svg), 30000);
	/* Without a title or a legend, the plot's area starts 18 px down. */
	cr_assert(strstr(strrchr(svg, 'M'), "V18.0"));
}

Test(delay_tail, gives_the_tail_of_exponential_delays_with_the_lost_on_top)
{
	double delays_s[TB_TAIL_BUCKETS], shares[TB_TAIL_BUCKETS];
	struct tb_delay_tail tail = { 0 };

	for (int i = 1; i <= 90000; i++)
		tb_delay_tail_add(&tail, (uint64_t)(-1e6 * log(i / 90000.0)));

	const size_t count = tb_delay_tail_shares(&tail, 100000, delays_s, shares);

	cr_assert_gt(delays_s[count - 1], 0.01);
	for (size_t i = 0; i < count; i++)
		cr_assert_float_eq(shares[i], 0.1 + 0.9 * exp(-delays_s[i] / 1e-3), 2e-5);
}

Test(class_record, bins_hold_the_mean_the_peak_and_the_mean_reservation)
{
	struct tb_class_record *record = tb_class_record_create(23999999999, 10000000);

	cr_assert(record->bin_count == 240 && record->bin_ns == 100000000);
	tb_class_record_offered(record, 101000000, 1000);
	tb_class_record_offered(record, 102000000, 1000);
	tb_class_record_offered(record, 150000000, 500);
	tb_class_record_reserved(record, 0, 125000000, 4e6);
	tb_class_record_reserved(record, 125000000, UINT64_MAX, 8e6);
	cr_assert_float_eq(record->mean_bps[1], 8 * 2500 / 0.1, 1e-6);
	cr_assert_float_eq(record->peak_bps[1], 8 * 2000 / 0.01, 1e-6);
	cr_assert(record->reserved_bps[0] == 4e6 && record->reserved_bps[1] == 7e6 && record->reserved_bps[239] == 8e6);
	tb_class_record_destroy(record);
}
