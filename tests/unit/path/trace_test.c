/* Rate traces: reading them, capping them, and going from time to bits and back. */
#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/path/trace_cap.h"
#include "dataplane/path/gate.h"

#define MS UINT64_C(1000000)

static struct tb_error error;

static struct tb_rate_trace *read_trace(const char *text)
{
	struct tb_lines *lines = tb_lines_open_memory(text, strlen(text), "link.txt", &error);
	struct tb_rate_trace *trace = tb_rate_trace_read(lines, &error);

	tb_lines_close(lines);
	return trace;
}

static uint64_t bits_by(const struct tb_rate_trace *trace, uint64_t time_ms)
{
	return tb_trace_bits_by(trace->steps, trace->step_count, time_ms * MS);
}

Test(trace, rows_mean_the_same_however_they_are_written)
{
	static const char *const texts[] = {
		"0 10000000\n0.5 0\n1 2500000\n",
		"# a fade\n0s 10mbit\n500 ms  0\n\n1 s 2.5 Mbit/s # slow\n",
		"time_ms,rate_mbps\r\n0,10\r\n500,0\r\n1000,2.5",
		"\"Time (s)\";\"Rate (kbit/s)\"\n1700000000;10000\n1700000000,5;0\n1700000001;2500\n",
		"kbps,time\n10000,0,\n0,0.5,\n2500,1,\n,,\n",
		"time\trate\n0\t1e7\n0.5\t0\n1\t2.5e6\n",
	};

	for (size_t i = 0; i < sizeof(texts) / sizeof(*texts); i++) {
		struct tb_rate_trace *trace = read_trace(texts[i]);

		cr_assert(trace, "%zu: %s", i, error.text);
		cr_assert_eq(bits_by(trace, 100), 1000000, "%zu", i);
		cr_assert_eq(bits_by(trace, 900), 5000000);
		cr_assert_eq(bits_by(trace, 1600), 6250000 + 1000000, "the last row lasts as long as the one before");
		cr_assert_eq(tb_trace_time_of(trace->steps, trace->step_count, 5000000), 1000 * MS, "after the outage");
		tb_rate_trace_free(trace);
	}
}

Test(trace, a_bad_file_is_refused_with_its_line)
{
	static const char *const cases[][2] = {
		{ "", "link.txt:1: the trace has no rows" },
		{ "5\n3\n", "link.txt:2: \"3\" is earlier" },
		{ "1\n2.5\n", "link.txt:2: \"2.5\" is no whole number" },
		{ "0\n0\n", "link.txt:2: the last line" },
		{ "1\n99999999999999999999999\n", "link.txt:2: \"99999999999999999999999\" lies beyond" },
		{ "0 1mbit\n7\n", "link.txt:2: give every line" },
		{ "0,1mbit,3\n", "link.txt:1: give every line" },
		{ "0 1mbit\n1 50\n", "link.txt:2: the rate \"50\" is outside" },
		{ "0 1mbit\n1 -1000\n", "link.txt:2: \"-1000\" is negative" },
		{ "0,1mbit\n1,nan\n", "link.txt:2: \"nan\" is not a number" },
		{ "0,5;1mbit\n1;1.200kbit\n", "link.txt:2: numbers have both" },
		{ "0,1mbit\n#REF!,2mbit\n", "link.txt:2: \"#REF!\" is not a number" },
		{ "0 0\n1 0\n", "link.txt:2: the trace never" },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		cr_assert_null(read_trace(cases[i][0]), "%zu", i);
		cr_assert(strstr(error.text, cases[i][1]) == error.text, "%s", error.text);
	}
}

#define PERIOD_MS 3000

/* Writes random chances, with an outage, and counts them in each millisecond. */
static char *write_chances(unsigned short seed[3], unsigned counts[PERIOD_MS])
{
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	for (int ms = 0; ms < PERIOD_MS; ms++) {
		counts[ms] =
			(ms > 1234 && ms < 1789) || erand48(seed) < 0.7 ? 0 : 1 + nrand48(seed) % (ms < 900 ? 9 : 3);
		for (unsigned i = 0; i < counts[ms]; i++)
			fprintf(out, "%d\n", ms);
	}
	fprintf(out, "%d\n", PERIOD_MS);
	counts[0]++;
	fclose(out);
	return text;
}

Test(trace, each_chance_is_1500_bytes_and_each_tenth_of_a_second_has_the_lesser_of_trace_and_cap)
{
	static struct tb_trace_step capped[3 * PERIOD_MS];
	unsigned short seed[3] = { 7, 8, 9 };
	unsigned counts[PERIOD_MS];

	for (int round = 0; round < 20; round++) {
		char *text = write_chances(seed, counts);
		struct tb_rate_trace *trace = read_trace(text);
		const uint32_t count = tb_trace_cap(trace, 10000000, capped);
		uint64_t bits = 0, frame_bits = 0, capped_bits = 0, faults = 0;

		for (uint64_t ms = 1; ms <= 2 * (uint64_t)PERIOD_MS; ms++) {
			const uint64_t by_now = tb_trace_bits_by(capped, count, ms * MS);

			bits += 12000 * (uint64_t)counts[(ms - 1) % PERIOD_MS];
			faults += bits_by(trace, ms) != bits;
			faults += by_now - tb_trace_bits_by(capped, count, (ms - 1) * MS) > 10001;
			if (ms % 100)
				continue;
			capped_bits += bits - frame_bits < 1000000 ? bits - frame_bits : 1000000;
			frame_bits = bits;
			faults += by_now != capped_bits;
		}
		cr_assert_eq(faults, 0);
		tb_rate_trace_free(trace);
		free(text);
	}
}
