/* Text traces that look readable in a wrong way. Each must give its right totals, or a question. */
#include <stdarg.h>

#include "tests/unit/trace/files.h"

#define ROWS 100

static struct file file;

static __attribute__((format(printf, 1, 2))) void print(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	file.length += vsnprintf((char *)file.bytes + file.length, sizeof(file.bytes) - file.length, format, arguments);
	va_end(arguments);
}

/* A header and ROWS rows, 10 ms apart, in which "@" stands for the time. Every tenth is the odd one, if there is one.
 */
static void make(const char *header, const char *usual, const char *odd)
{
	file.length = 0;
	print("%s\n", header);
	for (int i = 0; i < ROWS; i++) {
		const char *row = odd && i % 10 == 5 ? odd : usual, *time = strchr(row, '@');

		print("%.*s%.6f%s\n", (int)(time - row), row, i / 100.0, time + 1);
	}
}

static void assert_asks(const char *words)
{
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ 0 }, TB_TRACE_WRONG_CALL, words);
}

Test(misleading, of_a_repeated_field_the_outer_value_counts)
{
	static const char *const tables[][3] = {
		{ "frame.time_relative\tip.len", "@\t200", "@\t228,200" },
		{ "frame.time_relative\tip.len", "@\t200", "@\t228,200,28" },
		{ "frame.time_relative;udp.length", "@;200", "@;228,78" },
		{ "", "@\t200", "@\t228,200" },
		{ "", "@\t200", "@\t228,56" },
		{ "frame.time_relative,ip.len", "@,200", "@,\"228,200\"" },
		{ "frame.time_relative,ip.len", "@,200", "@,228,200" },
		{ "time,length", "@,200", "@,228,200" },
		{ "ip.src,ip.proto,frame.time_epoch,ip.len,tcp.dstport", "10.0.0.1,17,@,200,",
		  "10.0.0.2,10.0.0.1,1,17,@,228,200," },
		{ "frame.time_epoch,ip.ttl,udp.dstport,frame.len", "@,64,53,200", "@,64,63,4789,53,228" },
		{ "frame.time_epoch,ip.proto,ip.len,_ws.col.Info", "@,17,200,a, b, c", "@,1,17,228,200,Unreachable" },
	};

	for (size_t i = 0; i < COUNT(tables); i++) {
		make(tables[i][0], tables[i][1], tables[i][2]);

		const struct tb_trace *trace = read_file(&file);

		cr_expect(trace->row_count == ROWS && trace->bytes == 90 * 200 + 10 * 228 &&
				  trace->duration_ns == 990000000,
			  "table %zu: %zu rows, %lu bytes", i, trace->row_count, trace->bytes);
	}
	make("", "@\t1550,1500,1450", NULL);
	cr_expect_eq(read_file(&file)->bytes, ROWS * 1550);
}

Test(misleading, thousands_stay_thousands_and_shifted_cells_are_not_guessed)
{
	make("time\tsize", "@\t12,345", "@\t228,200");
	cr_expect_eq(read_file(&file)->bytes, 90 * 12345 + 10 * 228200);
	make("time,size", "@,200", "@,1,514");
	assert_asks("test:7: the row has 3 cells under 2 names");
	make("time,port,size", "@,53,200", "@,4789,53,228");
	assert_asks("occurrence=f");
	make("time,port,size", "@,53,200", "@,53,200,,a note");
	cr_expect_eq(read_file(&file)->bytes, ROWS * 200);

	static const char from_r[] = "\"time\" \"size\"\n\"1\" 0.5 60\n\"2\" 0.75 70\n";

	cr_expect_eq(read_bytes(from_r, strlen(from_r), (struct tb_trace_options){ 0 })->bytes, 130);
}

Test(misleading, a_column_named_as_something_else_is_never_guessed)
{
	static const char *const headers[] = { "time,node",    "time,rssi",
					       "time,rx",      "down_bitrate,up_bitrate",
					       "speed,length", "time,queue_length",
					       "time,value",   "time,Mbit/s" };

	for (size_t i = 0; i < COUNT(headers); i++) {
		make(headers[i], "@,200", NULL);
		assert_asks("-column");
		cr_expect_eq(read_file(&file, .time_column = "1", .size_column = "2", .size_unit_bytes = 1)->bytes,
			     ROWS * 200);
	}
	make("V1,V2", "@,200", NULL);
	cr_expect_eq(read_file(&file)->bytes, ROWS * 200);
}

Test(misleading, a_plain_name_wins_over_those_derived_from_it)
{
	make("Time 1,Time,Response time,Length.1,Length", "7,@,3,9,200", NULL);

	const struct tb_trace *trace = read_file(&file);

	cr_expect(trace->bytes == ROWS * 200 && trace->duration_ns == 990000000);
	cr_expect_str_eq(trace->reading, "Read as times from column 2 \"Time\", in seconds, and sizes from column 5 "
					 "\"Length\", in bytes.");
	cr_expect(strstr(read_file(&file, .time_unit_ns = 1e6, .size_unit_bytes = 0.125)->reading,
			 "in milliseconds, and"));
}

Test(misleading, totals_and_averages_are_no_packets)
{
	static const char *const footers[] = {
		"Total,49.5,,20000", ",49.5,Sum:,20000", "Average,0.5,,200\nMax,0.99,,200", "Grand Total,49.5,,20000",
		",49.5,,20000",      "5050,0,,20000",    ",49.5,,20000\n,0.5,,200"
	};

	for (size_t i = 0; i < COUNT(footers); i++) {
		make("No.,Time,Protocol,Length", "1,@,UDP,200", NULL);
		print("%s\n", footers[i]);

		const struct tb_trace *trace = read_file(&file);

		cr_expect(trace->file_packets == ROWS && trace->bytes == ROWS * 200 && trace->packets == ROWS &&
				  trace->warning_count == 1 && warns(trace, "total"),
			  "%s", footers[i]);
	}
	make("Time,Length,Info\n0,20000,", "@,200,Total length too short", NULL);
	cr_expect_eq(read_file(&file)->bytes, ROWS * 200);
}

Test(misleading, a_line_break_in_a_quoted_cell_stays_in_its_row)
{
	make("Time,Info,Length", "@,\"a\",200", "@,\"two \"\"quoted\"\"\r\n\r\n# 3, lines\",200");

	const struct tb_trace *trace = read_file(&file);

	cr_expect(trace->bytes == ROWS * 200 && !trace->warning_count);
	print("1.5,x,oops\n2,x,200\n");
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED, "test:122: ");
	make("Time,Length,Info", "@,200,a 5\"", "@,200,\"stray");
	cr_expect_eq(read_file(&file)->bytes, ROWS * 200);
}

/* Rows whose time and size rise in even steps. */
static void make_series(int decimals, double time_step, double first_size, double size_step)
{
	file.length = 0;
	for (int i = 0; i < ROWS; i++)
		print("%.*f %.0f\n", decimals, i * time_step, first_size + i * size_step);
}

Test(misleading, what_no_network_would_produce_is_a_question)
{
	make_series(9, 0.01, 3, 0);
	assert_asks("less than any packet");
	cr_expect_eq(read_file(&file, .size_unit_bytes = 1024)->bytes, ROWS * 3072);
	make_series(9, 0.01, 1000, 1000);
	assert_asks("running total");
	make_series(9, 1e-9, 1500, 0);
	assert_asks("more than any link carries");
	cr_expect_eq(read_file(&file, .as_is = true)->bytes, ROWS * 1500);
	make_series(0, 20, 200, 0);
	assert_asks("--time-unit");
	cr_expect(!read_file(&file, .time_unit_ns = 1e6)->warning_count);
	make_series(0, 1, 1500, 0);
	cr_expect(warns(read_file(&file), "--time-unit"));
	make("Time,Length", "@,200", NULL);
	print("0.5,900000\n1.5,200\n");
	assert_asks("outweighs all the others");
	make("Time,Protocol,Length", "@,UDP,200", "@,UDP,900000");
	assert_asks("more than any network carries");
	file.length = 0;
	for (int i = 0; i < ROWS; i++)
		print("0.0%02d 200\n", i * 37 % ROWS);
	assert_asks("--gaps");
	cr_expect_eq(read_file(&file, .gaps = TB_GAPS_BEFORE)->duration_ns, 4950000000);
}

Test(misleading, sizes_that_may_be_bits_name_their_option)
{
	make("a,b", "@,12000", NULL);
	cr_expect(warns(read_file(&file, .time_column = "a", .size_column = "b"), "--size-unit bits"));
	cr_expect(!warns(read_file(&file, .size_unit_bytes = 1), "--size-unit"));
}

Test(misleading, the_step_of_the_clock_is_found)
{
	static const struct {
		const char *rows;
		uint64_t step_ns;
	} traces[] = {
		{ "10:00:00,60\n10:00:00,60\n10:00:01,60\n", 1000000000 },
		{ "7.000000 60\n7.000000 60\n8.000000 60\n", 1000000000 },
		{ "0.1 60\n0.1 60\n0.2 60\n0.5 60\n", 100000000 },
		{ "time_ms size\n30 60\n30 60\n60 60\n", 1000000 },
		{ "0.100000 60\n0.100000 60\n0.200000 60\n", 100000000 },
		{ "0.040000 60\n0.040000 60\n0.080000 60\n", 0 },
		{ "Interval start,Bytes\n0,3000\n1,60\n2,60\n", 1000000000 },
	};

	for (size_t i = 0; i < COUNT(traces); i++) {
		const struct tb_trace *trace =
			read_bytes(traces[i].rows, strlen(traces[i].rows), (struct tb_trace_options){ 0 });

		cr_expect(trace->clock_step_ns == traces[i].step_ns && trace->tied_rows == 1, "%s", traces[i].rows);
	}
}

Test(misleading, an_export_is_filtered_by_its_columns_and_no_further)
{
	static const struct {
		const char *expression;
		uint64_t bytes;
	} filters[] = {
		{ "src host 192.0.2.1", 90 * 200 },
		{ "dst net 192.0.2.0/31", 10 * 60 },
		{ "tcp", 10 * 60 + 80 },
		{ "udp and not dst 192.0.2.1", 90 * 200 },
		{ "ip6 and src net 2001:db8::/32", 80 },
		{ "arp", 42 },
		{ "greater 100", 90 * 200 },
	};

	make("Time,Source,Destination,Protocol,Length", "@,192.0.2.1,192.0.2.2,RTP,200",
	     "@,192.0.2.2,192.0.2.1,TLSv1.3,60");
	print("1,2001:db8::1,2001:db8::2,TCP,80\n1,02:00:00:00:00:01,Broadcast,ARP,42\n");
	for (size_t i = 0; i < COUNT(filters); i++) {
		const struct tb_trace *trace = read_file(&file, .filter = filters[i].expression);

		cr_expect(trace->bytes == filters[i].bytes && !trace->warning_count, "%s", filters[i].expression);
	}
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ .filter = "not port 22" },
		       TB_TRACE_WRONG_CALL, "Source Port");
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ .filter = "vlan" }, TB_TRACE_WRONG_CALL,
		       "more of the headers");
	print("2,example.org,192.0.2.1,TCP,60\n");
	cr_expect(warns(read_file(&file, .filter = "host 192.0.2.2"), "misjudge 1 row"));
	make("frame.time_epoch\tframe.len\ttcp.srcport\ttcp.dstport\tudp.srcport\tudp.dstport",
	     "@\t200\t\t\t4000\t5004", "@\t60\t5004\t80\t\t");
	cr_expect_eq(read_file(&file, .filter = "udp port 5004")->bytes, 90 * 200);
	cr_expect_eq(read_file(&file, .filter = "src port 5004")->bytes, 10 * 60);
}
