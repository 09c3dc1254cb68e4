#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/watch/status/status.h"
#include "controller/watch/top/columns.h"

#define CLASS(name, ...)                                                                                               \
	{                                                                                                              \
		.config = { name, TB_CLASS_BORROWING, .parent = TB_NO_CLASS }, .counters = { __VA_ARGS__ }             \
	}
#define OBSERVE(uptime_s, ...)                                                                                         \
	observe(uptime_s, (struct tb_status_class[]){ __VA_ARGS__ },                                                   \
		sizeof((struct tb_status_class[]){ __VA_ARGS__ }) / sizeof(struct tb_status_class))

static struct tb_top_sample *sample;
static char *json;

static void forget(void)
{
	tb_top_sample_free(sample);
	free(json);
}

TestSuite(top, .fini = forget);

/* Takes the next sample, from the JSON that an instance with these classes on its down link would write. */
static void observe(double uptime_s, struct tb_status_class *classes, uint32_t count)
{
	const struct tb_status status = {
		.live = true,
		.uptime_s = uptime_s,
		.links = { { .shown = true }, { .shown = true, .class_count = count, .classes = classes } },
	};
	struct tb_error error;
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	cr_assert(out && tb_status_write_json(out, &status, NULL) && !fclose(out));

	struct tb_top_sample *next = tb_top_sample_parse(text, &error);

	cr_assert(next && next->class_count == count);
	tb_top_sample_follow(next, sample);
	forget();
	sample = next;
	json = text;
}

Test(top, rates_and_means_cover_only_the_last_interval)
{
	OBSERVE(10,
		CLASS("a", .offered_packets = 100, .sent_packets = 100, .sent_bytes = 5000, .delay_sum_us = 9000000));
	cr_expect(isnan(sample->classes[0].figures[TB_TOP_SENT_BPS]));
	OBSERVE(12, CLASS("a", .offered_packets = 500, .sent_packets = 400, .sent_bytes = 255000,
			  .delay_sum_us = 9600000, .dropped_packets = { 60, 40 }));

	const double *figures = sample->classes[0].figures;

	cr_expect_eq(figures[TB_TOP_SENT_BPS], 1e6);
	cr_expect_eq(figures[TB_TOP_DROPPED], 0.25);
	cr_expect_float_eq(figures[TB_TOP_DELAY_S], 2e-3, 1e-9);
	cr_expect_eq(sample->classes[0].link, TB_LINK_DOWN);
}

Test(top, history_follows_a_class_through_a_reload_and_a_restart)
{
	static char hostile[] = "\n    {\"sent_bytes\": 7, \xc3\xa9\"sent_bytes";

	OBSERVE(1, CLASS("gone", .sent_bytes = 999), CLASS(hostile, .sent_bytes = 0));
	OBSERVE(2, CLASS("gone", .sent_bytes = 999), CLASS(hostile, .sent_bytes = 1));
	OBSERVE(3, CLASS(hostile, .sent_packets = 2, .sent_bytes = 3), CLASS("new", .sent_bytes = 50));
	cr_expect(isnan(sample->classes[1].figures[TB_TOP_SENT_BPS]));
	OBSERVE(0.5, CLASS(hostile, .sent_bytes = 0));

	const float *latest = &sample->classes[0].history[TB_TOP_SENT_BPS][TB_TOP_HISTORY - 1];

	cr_expect_str_eq(sample->classes[0].name, hostile);
	cr_expect(isnan(latest[-3]) && latest[-2] == 8 && latest[-1] == 16 && isnan(latest[0]));
}

Test(top, a_status_cut_short_among_its_rows_is_refused)
{
	struct tb_error error;

	OBSERVE(1, CLASS("a", .sent_bytes = 0), CLASS("b", .sent_bytes = 0));
	for (char *end = strrchr(json, ']'); end >= json; end--) {
		*end = '\0';
		cr_assert(!tb_top_sample_parse(json, &error), "%s", json);
	}
}

static const char *names_in_order(const char *title, struct tb_top_order order)
{
	static char names[64];
	const struct tb_top_row *rows[4];
	struct tb_error error;
	char *end = stpcpy(names, "");

	cr_assert(tb_top_column_option(title, &order.column, &error));
	for (size_t i = 0, count = tb_top_arrange(sample, &order, rows); i < count; i++)
		end = stpcpy(stpcpy(end, " "), rows[i]->name);
	return names;
}

Test(top, figures_fall_names_rise_and_the_unknown_comes_last)
{
	OBSERVE(1, CLASS("c10", .sent_bytes = 0), CLASS("c9", .sent_bytes = 0), CLASS("b", .sent_bytes = 0));
	OBSERVE(2, CLASS("new", .sent_bytes = 0), CLASS("c10", .sent_bytes = 5), CLASS("c9", .sent_bytes = 70),
		CLASS("b", .sent_bytes = 5));
	cr_expect_str_eq(names_in_order("sent", (struct tb_top_order){ 0 }), " c9 c10 b new");
	cr_expect_str_eq(names_in_order("sent", (struct tb_top_order){ .reversed = true }), " c10 b c9 new");
	cr_expect_str_eq(names_in_order("class", (struct tb_top_order){ 0 }), " b c9 c10 new");
	cr_expect_str_eq(names_in_order("class", (struct tb_top_order){ .filter = "C" }), " c9 c10");
}

Test(top, a_class_fails_only_beyond_its_objective)
{
	struct tb_top_row row = { .state = "met", .figures = { [TB_TOP_ALLOWED] = 0.01, [TB_TOP_MEASURED] = 0.01 } };

	cr_expect(!tb_top_is_failing(&row));
	row.figures[TB_TOP_MEASURED] = 0.011;
	cr_expect(tb_top_is_failing(&row));
}

Test(top, a_sparkline_is_scaled_to_what_it_shows)
{
	const float history[TB_TOP_HISTORY] = { [TB_TOP_HISTORY - 7] = 1e9f, NAN, 0, 0.001f, 20, 40, 80 };

	cr_expect_str_eq(tb_top_sparkline(history, 6, true).text, "  ▁▂▄█");
	cr_expect_str_eq(tb_top_sparkline(history, 7, false).text, "#  ____");
	cr_expect_str_eq(tb_top_sparkline(history, 0, true).text, "");
}

Test(top, every_figure_fits_its_column)
{
	for (int column = 0; column < TB_TOP_COLUMNS; column++) {
		const struct tb_top_column *shown = &tb_top_columns[column];
		const bool is_share = shown->figure == TB_TOP_DROPPED || shown->figure >= TB_TOP_ALLOWED;
		const bool is_time = shown->write == tb_time_text;

		for (int step = 0; shown->write && step <= 1200; step++) {
			const double value = pow(10, -step / 100.0) * (is_share ? 1 : is_time ? 60 : 1.6e12);

			if (!is_time || value >= 1e-9)
				cr_assert_leq(strlen(shown->write(value).text), (size_t)shown->width, "%s: %s",
					      shown->title, shown->write(value).text);
		}
	}
}
