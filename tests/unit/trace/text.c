#include <iconv.h>
#include <stdlib.h>

#include "tests/unit/trace/files.h"

struct spelling {
	const char *text;
	struct tb_trace_options options;
};

#define read_text(text, ...) read_bytes(text, strlen(text), (struct tb_trace_options){ __VA_ARGS__ })

/* 60 bytes, 1514 a quarter of a second later, and 400 at a second and a half. */
static bool is_the_trace(const struct tb_trace *trace)
{
	const struct tb_trace_row *rows = trace->rows;

	return trace->file_packets == 3 && trace->row_count == 3 && rows[0].bytes == 60 && rows[1].bytes == 1514 &&
	       rows[2].bytes == 400 && rows[1].time_ns == 250000000 && rows[2].time_ns == 1500000000;
}

static void assert_spellings(const struct spelling *spellings, size_t count)
{
	for (const struct spelling *spelling = spellings; spelling < spellings + count; spelling++) {
		const struct tb_trace *trace = read_bytes(spelling->text, strlen(spelling->text), spelling->options);

		cr_expect(is_the_trace(trace), "misread:\n%s", spelling->text);
		cr_expect(!trace->warning_count, "%s, for:\n%s", trace->warnings[0], spelling->text);
	}
}

Test(text, separators_marks_titles_and_comments_change_nothing)
{
	static const struct spelling spellings[] = {
		{ .text = "0 60\n0.25 1514\n1.5 400" },
		{ .text = "   0.00    60\r\n   0.25  1514\r\n   1.50   400\r\n" },
		{ .text = "0\t60\r0.25\t1514\r1.5\t400\r" },
		{ .text = "0,60\n0.25,1514\n1.5,400\n" },
		{ .text = "0, 60,\n.25, 1514,\n1.5, 400,\n,,\n" },
		{ .text = "0;60\n0,25;1514\n1,5;400\n" },
		{ .text = "0,00 60\n0,25 1514\n1,50 400\n" },
		{ .text = "\"0,0\",\"60\"\n\"0,25\",\"1514\"\n\"1,5\",\"400\"\n" },
		{ .text = "0|60\n0.25|1514\n1.5|400\n" },
		{ .text = "0.0e0 6.0e1\n2.5E-1 1.514e+03\n1.5e0 4e2\n" },
		{ .text = "0.00\t60\n0.25\t1,514\n1.50\t400\n" },
		{ .text = "0,00;60\n0,25;1.514\n1,50;400\n" },
		{ .text = "-1 60\n-0.75 1514\n+0.5 400\n" },
		{ .text = "0ms 60B\n250 ms 1514 bytes\n1.5s 3200 bits\n" },
		{ .text = "Lab run 7\n\n# taken on eth0\n0 60 # the first\n\n% more\n0.25 1514\n// and\n1.5 400\n" },
		{ .text = "\n\r\r\n0 60\n0.25 1514\n1.5 400\n" },
		{ .text = "time,size\n0,60\n0.25,1514\ntime,size\n1.5,400\n" },
	};

	assert_spellings(spellings, COUNT(spellings));
}

Test(text, a_header_names_the_columns_their_units_and_gaps)
{
	static const struct spelling spellings[] = {
		{ .text = "id,Bytes,Timestamp\n1,60,0\n2,1514,0.25\n3,400,1.5\n" },
		{ .text = "Time (ms)\tSize [bits]\n0\t480\n250\t12112\n1500\t3200\n" },
		{ .text = "Time\uff08ms\uff09,Size\n0,\uff16\uff10\n250,1514\n1500,400\n" },
		{ .text = "time_us len\n0 60\n250000 1514\n1500000 400\n" },
		{ .text = "time;size\nms;bytes\n0;60\n250;1514\n1500;400\n" },
		{ .text = "Zeit;L\u00e4nge\n0;60\n0,25;1514\n1,5;400\n" },
		{ .text = "delta,length\n7,60\n0.25,1514\n1.25,400\n" },
		{ .text = "# Format: frameBytes, secondsToNextFrame\n60,0.25\n1514,1.25\n400,9\n" },
		{ .text = "date,time,size\n2024-02-29,23:59:59.5,60\n2024-02-29,23:59:59.75,1514\n2024-03-01,00:00:01,"
			  "400\n" },
	};

	assert_spellings(spellings, COUNT(spellings));
}

Test(text, wiresharks_exports_are_read)
{
	static const struct spelling spellings[] = {
		{ .text = "\"No.\",\"Time\",\"Source\",\"Destination\",\"Protocol\",\"Length\",\"Info\"\n"
			  "\"1\",\"0.000000\",\"198.18.0.1\",\"198.18.0.2\",\"TCP\",\"60\",\"80 > 7 [SYN, ACK]\"\n"
			  "\"2\",\"0.250000\",\"198.18.0.1\",\"198.18.0.2\",\"UDP\",\"1514\",\"say \"\"9\"\"\"\n"
			  "\"3\",\"1.500000\",\"198.18.0.1\",\"198.18.0.2\",\"UDP\",\"400\",\"\"\n" },
		{ .text = "frame.number\tframe.time_epoch\tframe.time_delta\tip.len\tframe.len\t_ws.col.Protocol\n"
			  "1\t1700000000.000000001\t0\t46\t60\tTCP\n2\t1700000000.250000001\t0.25\t\t1514\tARP\n"
			  "3\t1700000001.500000001\t1.25\t386\t400\tDNS\n" },
		{ .text = "    1   0.000000   198.18.0.1 \u2192 198.18.0.2   TCP 60 80 \u2192 7 [SYN] Seq=0\n"
			  "    2   0.250000   198.18.0.1 \u2192 198.18.0.2   UDP 1514 5 \u2192 6 Len=1472\n"
			  "    3   1.500000 02:00:00:00:00:01 \u2192 Broadcast    IPX RIP 400 [Malformed]\n" },
		{ .text = "  1\t0.00\t198.18.0.1\t\u2192\t198.18.0.2\tTCP\t60\t80 \u2192 7 [SYN]\n"
			  "  2\t0.25\t198.18.0.1\t\u2192\t198.18.0.2\tUDP\t1514\t5 \u2192 6 Len=1472\n"
			  "  3\t1.50\t198.18.0.1\t\u2192\t198.18.0.2\tDNS\t400\tquery\n" },
	};

	for (size_t i = 0; i < COUNT(spellings); i++) {
		assert_spellings(&spellings[i], 1);
		cr_expect_eq(read_text(spellings[i].text)->tcp_packets, 1, "export %zu", i);
	}
}

Test(text, dates_and_times_of_day_count_across_midnight)
{
	static const struct spelling spellings[] = {
		{ .text = "2023-12-31T23:59:59.5Z,60\n2023-12-31T23:59:59.75Z,1514\n2024-01-01T01:00:01+01:00,400\n" },
		{ .text = "2024-01-31 23:59:59.5 60\n2024-01-31 23:59:59.75 1514\n2024-02-01 00:00:01 400\n" },
		{ .text = "Feb 28, 2023 23:59:59.500000000 UTC,60\nFeb 28, 2023 23:59:59.750000000 UTC,1514\n"
			  "Mar  1, 2023 00:00:01.000000000 UTC,400\n" },
		{ .text = "01.02.2024 23:59:59,5;60\n01.02.2024 23:59:59,75;1514\n02.02.2024 00:00:01;400\n" },
		{ .text = "1/31/2024 11:59:59.5 PM,60\n1/31/2024 11:59:59.75 PM,1514\n2/1/2024 12:00:01 AM,400\n" },
		{ .text = "23:59:59.5 60\n23:59:59.75 1514\n00:00:01 400\n" },
		{ .text = "01/02/2024 10:00:00,60\n01/02/2024 10:00:00.25,1514\n01/02/2024 10:00:01.5,400\n" },
	};

	assert_spellings(spellings, COUNT(spellings));
	cr_assert_eq(read_text(spellings[0].text)->start_ns, 1704067199500000000);
}

Test(text, options_settle_what_the_file_leaves_open)
{
	static const struct spelling spellings[] = {
		{ "1 0 I 60\n2 250 P 1514\n3 1500 B 400\n",
		  { .time_column = "2", .size_column = "4", .time_unit_ns = 1e6 } },
		{ "a,b,c\n480,9,0\n12112,9,0.25\n3200,9,1.5\n",
		  { .time_column = "C", .size_column = "a", .size_unit_bytes = 0.125 } },
		{ "60,0.25\n1514,1.25\n400,0.1\n", { .size_column = "1", .gaps = TB_GAPS_AFTER } },
		{ "0,000;60\n0,250;1514\n1,500;400\n", { .decimal_mark = ',' } },
		{ "01/02/2024 23:59:59.5,60\n01/02/2024 23:59:59.75,1514\n02/02/2024 00:00:01,400\n",
		  { .date_order = TB_DATES_DAY_FIRST } },
	};

	assert_spellings(spellings, COUNT(spellings));
}

static void assert_text_refused(const char *text, enum tb_trace_result result, const char *words)
{
	assert_refused(text, strlen(text), (struct tb_trace_options){ 0 }, result, words);
}

Test(text, what_is_ambiguous_names_its_option)
{
	assert_text_refused("1 0 60\n2 250 1514\n", TB_TRACE_WRONG_CALL, "--time-column and --size-column");
	assert_text_refused("60,0.25\n1514,1.25\n", TB_TRACE_WRONG_CALL, "--gaps");
	assert_text_refused("time,size,length\n0,60,60\n1,70,70\n", TB_TRACE_WRONG_CALL, "--size-column");
	assert_text_refused("1,250;60\n1,500;1514\n", TB_TRACE_WRONG_CALL, "--decimal");
	assert_text_refused("01/02/2024 23:59:59,60\n02/02/2024 00:00:01,400\n", TB_TRACE_WRONG_CALL, "test:2: ");
	assert_text_refused("01/02/2024 23:59:59,60\n02/02/2024 00:00:01,400\n", TB_TRACE_WRONG_CALL, "--dates");
	cr_assert(warns(read_text("0.3 60\n0.1 60\n0.4 60\n0.2 60\n"), "give --gaps"));

	const struct tb_trace *trace = read_text("1700000000000 60\n1700000000250 1514\n1700000001500 400\n");

	cr_assert(is_the_trace(trace) && warns(trace, "--time-unit"));
}

Test(text, a_bad_row_is_named_and_a_footer_is_left_out)
{
	assert_text_refused("0 60\n0.1 6o\n0.2 60\n", TB_TRACE_FAILED, "test:2: \"6o\" in column 2 is not a size");
	assert_text_refused("0 60\n0.1 -5\n0.2 60\n", TB_TRACE_FAILED, "test:2: ");
	assert_text_refused("0 60\n\nnan 60\n0.2 60\n", TB_TRACE_FAILED, "test:3: \"nan\" in column 1 is not a time");
	assert_text_refused("time,size\nn/a,60\n0.1,60\n0.2,60\n", TB_TRACE_FAILED, "test:2: ");
	assert_text_refused("time,size\n10:00:00,?\n10:00:01,60\n10:00:02,60\n", TB_TRACE_FAILED, "test:2: ");
	assert_text_refused("0,60\n#DIV/0!,60\n0.2,60\n", TB_TRACE_FAILED, "test:2: ");
	cr_assert(warns(read_text("NaN 60\n0.1 60\n0.2 60\n"), "line 1, \"NaN 60\", is taken for a title"));
	assert_text_refused("1.5 IP a.1 > b.2: UDP, length 172\n", TB_TRACE_FAILED, "tcpdump -w");
	assert_text_refused("1.5 options [nop,TS val], length unknown\n", TB_TRACE_FAILED, "not pcap or pcapng");
	assert_text_refused("Dear reader,\nthis is a letter.\n", TB_TRACE_FAILED, "not pcap or pcapng");

	const struct tb_trace *trace = read_text("0 60\n0.25 1514\n1.5 400\nTotal 1974\n");

	cr_assert(is_the_trace(trace) && warns(trace, "footer"));
	cr_assert(warns(read_text("time,size\n"), "no packets"));
}

Test(text, every_common_encoding_gives_the_same)
{
	static const char *const encodings[] = {
		"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE", "WINDOWS-1252"
	};

	for (size_t i = 0; i < 2 * COUNT(encodings) - 1; i++) {
		char text[] = "\ufeffZeit (\u00b5s);Gr\u00f6\u00dfe\r\n0;60\r\n250000;1514\r\n1500000;400\r\n",
		     bytes[400];
		char *from = text + (i % 2 ? 0 : 3), *to = bytes;
		size_t left = strlen(from), room = sizeof(bytes);
		iconv_t converter = iconv_open(encodings[i / 2], "UTF-8");

		cr_assert_eq(iconv(converter, &from, &left, &to, &room), 0);
		iconv_close(converter);
		cr_expect(is_the_trace(read_bytes(bytes, to - bytes, (struct tb_trace_options){ 0 })), "case %zu", i);
	}
}

Test(text, rows_past_the_sample_keep_their_nanoseconds)
{
	static struct file file;
	unsigned short seed[3] = { 3 };
	int64_t times_ns[5000], time_ns = START_NS;

	for (int i = 0; i < 5000; i++) {
		times_ns[i] = time_ns += nrand48(seed);
		file.length += sprintf((char *)file.bytes + file.length, "%ld.%09ld %d\n", time_ns / 1000000000,
				       time_ns % 1000000000, 1 + i);
	}

	const struct tb_trace *trace = read_file(&file);
	int wrong = 0;

	cr_assert_eq(trace->row_count, 5000);
	for (int i = 0; i < 5000; i++)
		wrong += trace->start_ns + (int64_t)trace->rows[i].time_ns != times_ns[i] ||
			 trace->rows[i].bytes != 1 + i;
	cr_assert_eq(wrong, 0);
	cr_assert_eq(trace->packets, 1514 * (1 + 2 + 3) + 4 * (5000 - 3 * 1514));
}

Test(limits, text_past_them_is_refused)
{
	static struct file file;

	assert_text_refused("0 60\n1 2e9\n", TB_TRACE_WRONG_CALL, "limit of 1 GiB");
	assert_text_refused("0 60\n1e300 60\n", TB_TRACE_WRONG_CALL, "285 years");
	assert_text_refused("0 60\n5e9 60\n", TB_TRACE_FAILED, "146 years");
	for (int i = 0; i < 2000; i++)
		put(&file, "0 1e9\n", 6);
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED,
		       "limit of 1000000000 packets");
	memset(file.bytes + 6, '7', 70000);
	assert_refused(file.bytes, 70006, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED, "test:2: ");
}
