#include <stdlib.h>

#include "tests/unit/trace/files.h"

#define NANOSECONDS 0xa1b23c4d
#define BYTES(text) text, sizeof(text) - 1
#define SIX "\2\0\0\0\0\1"
#define WIFI_DATA "\x08\x01\0\0" SIX SIX SIX "\0\0\xaa\xaa\3\0\0\0\x08\0"

static struct file file;

/* What stands before an IPv4 header, by LINKTYPE_ number. */
static const struct link {
	uint16_t type;
	const char *header;
	size_t length;
} links[] = {
	{ 1, BYTES(SIX SIX "\x08\0") },
	{ 0, BYTES("\2\0\0\0") },
	{ 0, BYTES("\0\0\0\2") },
	{ 108, BYTES("\0\0\0\2") },
	{ 9, BYTES("\xff\3\0\x21") },
	{ 50, BYTES("\xff\3\0\x21") },
	{ 51, BYTES("\x11\0\0\1\0\x2a\0\x21") },
	{ 101, BYTES("") },
	{ 228, BYTES("") },
	{ 104, BYTES("\x0f\0\x08\0") },
	{ 113, BYTES("\0\0\0\1\0\6" SIX "\0\0\x08\0") },
	{ 276, BYTES("\x08\0\0\0\0\0\0\2\0\1\0\6" SIX "\0\0") },
	{ 105, BYTES(WIFI_DATA) },
	{ 127, BYTES("\0\0\x08\0\0\0\0\0" WIFI_DATA) },
	{ 192, BYTES("\0\0\x08\0\x69\0\0\0" WIFI_DATA) },
};

static void add_ip(uint32_t interface, const struct link *link, uint8_t protocol, uint16_t ip_bytes)
{
	uint8_t data[128];

	memcpy(mempcpy(data, link->header, link->length), ip_frame(14 + ip_bytes, protocol, 443) + 14, 40);
	pcapng_packet(&file, interface, 1, data, link->length + 40, link->length + ip_bytes);
}

Test(links, every_type_in_one_file_shows_its_payload_to_the_parser_and_the_filter)
{
	uint64_t bytes = 0;

	pcapng_section(&file);
	for (size_t i = 0; i < COUNT(links); i++) {
		pcapng_interface(&file, links[i].type, 0, 6, 0);
		add_ip(i, &links[i], 6, 1500);
		add_ip(i, &links[i], 17, 40);
		bytes += 2 * links[i].length + 1540;
	}

	const struct tb_trace *trace = read_file(&file);

	cr_assert(trace->packets == 2 * COUNT(links) && trace->bytes == bytes && !trace->warning_count);
	cr_assert_eq(trace->tcp_packets, COUNT(links));
	trace = read_file(&file, .filter = "udp port 443");
	cr_assert_eq(trace->packets, COUNT(links), "%zu", trace->row_count);
	cr_assert_eq(trace->tcp_packets, 0);
	cr_assert(warns(read_file(&file, .filter = "ether host 2:0:0:0:0:1"), "does not apply to their link type"));
}

Test(links, an_unknown_type_counts_by_its_lengths_and_is_named)
{
	pcap_start(&file, NANOSECONDS, 147);
	pcap_record(&file, 1, 0, "data", 4, 400);
	cr_assert(read_file(&file)->bytes == 400 && warns(read_file(&file), "unknown link type, such as 147"));
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ .filter = "tcp" }, TB_TRACE_WRONG_CALL,
		       "does not apply to its link type");
}

Test(offload, a_merged_packet_is_cut_to_the_mtu_even_with_an_ip_length_of_zero)
{
	struct tb_trace_packet packet;

	pcap_start(&file, NANOSECONDS, 1);
	pcap_record(&file, 1, 0, ip_frame(65000, 6, 80), 96, 65000);
	pcap_record(&file, 2, 0, ip_frame(14, 6, 80), 96, 1600);

	const struct tb_trace *trace = read_file(&file);
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, 2);

	cr_assert(trace->file_packets == 2 && trace->bytes == 66600 && trace->packets == 43 + 2);
	cr_assert(warns(trace, "burstiness is overstated"));
	for (int i = 0; i < 45; i++) {
		cr_assert(tb_trace_next(&cursor, &packet));
		cr_assert_eq(packet.bytes, i == 42 ? 65000 - 42 * 1514 : i == 44 ? 1600 - 1514 : 1514);
		cr_assert_eq(packet.time_ns, i < 43 ? 0 : 1000000000);
	}
	cr_assert(!tb_trace_next(&cursor, &packet));
	cr_assert_eq(read_file(&file, .mtu_bytes = 9014)->packets, 8 + 1);
}

Test(offload, a_full_packet_under_two_tags_stays_whole)
{
	const struct link tagged = { 1, BYTES(SIX SIX "\x88\xa8\0\1\x81\0\0\2\x08\0") };

	pcapng_section(&file);
	pcapng_interface(&file, 1, 0, 6, 0);
	add_ip(0, &tagged, 17, 1500);
	cr_assert(read_file(&file)->packets == 1 && read_file(&file)->bytes == 1522);
	add_ip(0, &tagged, 17, 1501);
	cr_assert_eq(read_file(&file)->packets, 3);
}

static bool ignore_record(const struct tb_record *record, void *context, struct tb_error *error)
{
	(void)record, (void)context, (void)error;
	return true;
}

/* A packet's size is 60 and its place in the file. */
Test(times, any_disorder_is_sorted_stably_and_counted)
{
	unsigned short seed[3] = { 5 };

	for (int round = 0; round < 200; round++) {
		const uint32_t count = 1 + nrand48(seed) % 1000, spread = 1 << round % 12;
		uint32_t seconds[1000], steps_back = 0;
		char words[64];

		pcap_start(&file, NANOSECONDS, 1);
		for (uint32_t i = 0; i < count; i++) {
			seconds[i] = 1 + i / 2 + nrand48(seed) % spread + 31557600 * (nrand48(seed) % 500 == 0);
			steps_back += i && seconds[i] < seconds[i - 1];
			pcap_record(&file, seconds[i], 0, "", 0, 60 + i);
		}

		const struct tb_trace *trace = read_file(&file, .on_record = ignore_record);
		bool good = trace->row_count == count;

		for (const struct tb_trace_row *row = trace->rows; good && row < trace->rows + count; row++) {
			const uint32_t place = row->bytes - 60;

			good = trace->start_ns + row->time_ns == seconds[place] * UINT64_C(1000000000) &&
			       (!steps_back || trace->positions[row - trace->rows] == place) &&
			       (row == trace->rows || row[-1].time_ns < row->time_ns ||
				(row[-1].time_ns == row->time_ns && row[-1].bytes < row->bytes));
		}
		snprintf(words, sizeof(words), "time steps back at %u of %u packets", steps_back, count);
		cr_assert(good && warns(trace, words) == (steps_back > 0), "round %d", round);
	}
}
