#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

#include "controller/text/units.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))

Test(units, rates_follow_tc_but_bps_means_bits)
{
	const struct {
		const char *text;
		uint64_t bps;
	} cases[] = {
		{ "100mbit", 100000000 },  { "100Mbps", 100000000 }, { "100 Mbit/s", 100000000 }, { "8kbit", 8000 },
		{ "1.5GBIT", 1500000000 }, { "1kibit", 1024 },       { "2mibit", 2097152 },       { "0", 0 },
		{ "64\u00a0kb/s", 64000 }, { "1e3bit", 1000 },       { "400gbit", 400000000000 },
	};
	struct tb_error error;

	for (size_t i = 0; i < COUNT(cases); i++) {
		uint64_t bps = 1;

		cr_expect(tb_rate_parse(cases[i].text, &bps, &error) && bps == cases[i].bps, "%s", cases[i].text);
	}
}

Test(units, a_doubtful_rate_is_refused_with_its_cause)
{
	const char *const cases[][2] = {
		{ "100", "no unit" },          { "100MBps", "bytes or bits" }, { "10 MB/s", "bytes or bits" },
		{ "1,5mbit", "comma" },        { "-1mbit", "negative" },       { "0x10mbit", "not a number" },
		{ "infmbit", "not a number" }, { "", "not a number" },         { "1e30gbit", "too large" },
		{ "5m", "unknown unit" },      { "0.1bit", "less than one" },  { "1 000kbit", "unknown unit" },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		struct tb_error error = { "" };
		uint64_t bps = 7;

		cr_expect(!tb_rate_parse(cases[i][0], &bps, &error) && bps == 7 && strstr(error.text, cases[i][1]),
			  "%s: %s", cases[i][0], error.text);
	}
}

Test(units, times_shares_and_sizes)
{
	struct tb_error error;
	struct tb_size size;
	double value;

	cr_expect(tb_time_parse("20ms", &value, &error) && value == 0.02);
	cr_expect(tb_time_parse("250 \u00b5s", &value, &error) && value == 250e-6);
	cr_expect(tb_time_parse("2min", &value, &error) && value == 120);
	cr_expect_not(tb_time_parse("20", &value, &error));
	cr_expect(tb_share_parse("0.1 %", &value, &error) && value == 0.001);
	cr_expect(tb_share_parse("1e-4", &value, &error) && value == 1e-4);
	cr_expect_not(tb_share_parse("101%", &value, &error));
	cr_expect_not(tb_share_option("1", &value, &error), "1 is more likely meant as 1%%");
	cr_expect(tb_size_parse("44kb", &size, &error) && size.amount == 45056 && !size.in_packets);
	cr_expect(tb_size_parse("100p", &size, &error) && size.amount == 100 && size.in_packets);
	cr_expect_not(tb_size_parse("1.5p", &size, &error));
	cr_expect_not(tb_size_parse("100", &size, &error));
}

Test(units, figures_for_people_keep_three_digits)
{
	cr_expect_str_eq(tb_rate_text(47812345).text, "47.8 Mbit/s");
	cr_expect_str_eq(tb_rate_text(999600).text, "1 Mbit/s");
	cr_expect_str_eq(tb_time_text(0.0047).text, "4.7 ms");
	cr_expect_str_eq(tb_bytes_text(1514).text, "1.51 kB");
	cr_expect_str_eq(tb_share_text(0.001).text, "0.1%");
	cr_expect_str_eq(tb_count_text(NAN).text, "-");
}

Test(units, a_setting_reads_back_as_the_same_value)
{
	unsigned short seed[3] = { 1, 2, 3 };
	struct tb_error error;

	for (int i = 0; i < 20000; i++) {
		const uint64_t number = (uint64_t)exp(erand48(seed) * log(1.6e12));
		uint64_t bps;
		double time_s;

		cr_assert(tb_rate_parse(tb_rate_setting(number).text, &bps, &error) && bps == number);
		cr_assert(tb_time_parse(tb_time_setting(number / 1e9).text, &time_s, &error));
		cr_assert_eq((uint64_t)llround(time_s * 1e9), number);
	}
}
