#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>

#include "tests/unit/trace/files.h"

#define PACKETS 300
#define MICROSECONDS 0xa1b2c3d4
#define NANOSECONDS 0xa1b23c4d

enum container {
	PCAP_US,
	PCAP_NS,
	PCAPNG_US,
	PCAPNG_NS,
	CONTAINERS,
};

static struct file file, packed;
static size_t ends[PACKETS]; /* of each packet in the file */

static int64_t time_of(size_t packet)
{
	return (int64_t)(packet * packet) * 37000;
}

static uint32_t size_of(size_t packet)
{
	return 60 + packet * 331 % 1455;
}

static void write_traffic(enum container container, uint32_t snap_bytes, size_t packets)
{
	const int64_t tick_ns = container == PCAP_US || container == PCAPNG_US ? 1000 : 1;

	pcap_start(&file, tick_ns == 1 ? NANOSECONDS : MICROSECONDS, 1);
	if (container >= PCAPNG_US) {
		file.length = 0;
		pcapng_section(&file);
		pcapng_interface(&file, 1, snap_bytes, tick_ns == 1 ? 9 : 6, 0);
	}
	for (size_t i = 0; i < packets; i++) {
		const int64_t time_ns = START_NS + time_of(i);
		const uint32_t bytes = size_of(i), captured = bytes < snap_bytes ? bytes : snap_bytes;
		const uint8_t *frame = ip_frame(bytes, i % 3 ? 17 : 6, 5000 + i % 2);

		if (container >= PCAPNG_US)
			pcapng_packet(&file, 0, time_ns / tick_ns, frame, captured, bytes);
		else
			pcap_record(&file, time_ns / 1000000000, time_ns % 1000000000 / tick_ns, frame, captured,
				    bytes);
		ends[i] = file.length;
	}
}

static bool is_traffic(const struct tb_trace *trace, size_t packets)
{
	uint64_t bytes = 0;

	if (trace->row_count != packets || trace->packets != packets || trace->file_packets != packets)
		return false;
	for (size_t i = 0; i < packets; i++) {
		if (trace->start_ns + (int64_t)trace->rows[i].time_ns != START_NS + time_of(i) ||
		    trace->rows[i].bytes != size_of(i))
			return false;
		bytes += size_of(i);
	}
	return trace->bytes == bytes && trace->tcp_packets == (packets + 2) / 3;
}

Test(containers, every_clock_byte_order_and_snap_length_gives_the_same_packets)
{
	static const uint32_t snaps[] = { 34, 96, 65535 };

	for (size_t i = 0; i < 2 * COUNT(snaps) * CONTAINERS; i++) {
		file.big_endian = i % 2;
		write_traffic(i / 2 % CONTAINERS, snaps[i / 2 / CONTAINERS], PACKETS);

		const struct tb_trace *trace = read_file(&file);

		cr_assert(is_traffic(trace, PACKETS) && !trace->warning_count, "case %zu", i);
	}
}

Test(containers, a_file_cut_at_any_byte_gives_the_packets_before_with_a_warning)
{
	for (enum container container = 0; container < CONTAINERS; container++) {
		write_traffic(container, 50, 5);
		for (size_t length = 4, whole = 0; length <= file.length; length++) {
			const struct tb_trace *trace = read_bytes(file.bytes, length, (struct tb_trace_options){ 0 });
			const bool at_an_end = length == ends[whole];

			whole += at_an_end;
			if (!is_traffic(trace, whole) || warns(trace, whole ? "cut off" : "no packets") == at_an_end)
				cr_assert_fail("container %d, cut at %zu", container, length);
		}
	}
	cr_assert(warns(read_bytes("", 0, (struct tb_trace_options){ 0 }), "no packets"));
}

Test(containers, zeros_at_the_end_are_a_cut_and_zeros_in_the_middle_are_damage)
{
	for (enum container container = 0; container < CONTAINERS; container++) {
		write_traffic(container, 50, 5);
		put(&file, (uint8_t[4096]){ 0 }, 4096);
		cr_assert(is_traffic(read_file(&file), 5) && warns(read_file(&file), "cut off after 5"));
		put(&file, "more", 4);
		assert_refused(file.bytes, file.length, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED,
			       "after 5 packets: zeros");
	}
}

static void pack_gzip(const uint8_t *bytes, size_t length)
{
	z_stream stream = { .next_in = (uint8_t *)bytes,
			    .avail_in = length,
			    .next_out = packed.bytes + packed.length,
			    .avail_out = sizeof(packed.bytes) - packed.length };

	cr_assert_eq(deflateInit2(&stream, 1, Z_DEFLATED, 31, 8, Z_DEFAULT_STRATEGY), Z_OK);
	cr_assert_eq(deflate(&stream, Z_FINISH), Z_STREAM_END);
	packed.length += stream.total_out;
	deflateEnd(&stream);
}

static void pack_xz(const uint8_t *bytes, size_t length)
{
	cr_assert_eq(lzma_easy_buffer_encode(0, LZMA_CHECK_CRC32, NULL, bytes, length, packed.bytes, &packed.length,
					     sizeof(packed.bytes)),
		     LZMA_OK);
}

static void pack_zstd(const uint8_t *bytes, size_t length)
{
	ZSTD_CCtx *context = ZSTD_createCCtx();

	ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
	packed.length += ZSTD_compress2(context, packed.bytes + packed.length, sizeof(packed.bytes) - packed.length,
					bytes, length);
	ZSTD_freeCCtx(context);
}

static const struct {
	const char *name;
	void (*pack)(const uint8_t *bytes, size_t length);
} codecs[] = { { "gzip", pack_gzip }, { "xz", pack_xz }, { "zstd", pack_zstd } };

Test(compression, one_stream_or_two_joined_give_the_same_packets)
{
	for (size_t i = 0; i < 2 * COUNT(codecs); i++) {
		write_traffic(i % 2 ? PCAP_US : PCAPNG_NS, 65535, PACKETS);

		const size_t first = i % 2 ? file.length : 1001;

		packed.length = 0;
		codecs[i / 2].pack(file.bytes, first);
		if (first < file.length)
			codecs[i / 2].pack(file.bytes + first, file.length - first);

		const struct tb_trace *trace = read_file(&packed);

		cr_assert(is_traffic(trace, PACKETS) && !trace->warning_count &&
				  strstr(trace->format, codecs[i / 2].name),
			  "case %zu", i);
	}
}

Test(compression, a_cut_stream_gives_its_first_packets_and_a_damaged_one_an_error)
{
	write_traffic(PCAP_NS, 65535, PACKETS);
	for (size_t i = 0; i < COUNT(codecs); i++) {
		packed.length = 0;
		codecs[i].pack(file.bytes, file.length);

		const struct tb_trace *trace =
			read_bytes(packed.bytes, packed.length * 3 / 4, (struct tb_trace_options){ 0 });

		cr_assert(trace->row_count > PACKETS / 3 && trace->row_count < PACKETS, "%s", codecs[i].name);
		cr_assert(is_traffic(trace, trace->row_count) && warns(trace, "cut off"));
		packed.bytes[packed.length - 3] ^= 0x55;
		assert_refused(packed.bytes, packed.length, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED,
			       "is damaged");
	}
}

Test(compression, other_kinds_are_named_with_their_cure)
{
	assert_refused("BZh91AY&SY", 10, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED, "bzcat");
	assert_refused("PK\3\4\24\0\0", 7, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED, "save the sheet as CSV");
	/* A zstd frame that asks for a window of 2 GiB. */
	assert_refused("\x28\xb5\x2f\xfd\0\xa8\1\0\0", 9, (struct tb_trace_options){ 0 }, TB_TRACE_FAILED,
		       "over 256 MiB");
}

Test(pcapng, each_interface_has_its_own_link_type_and_clock_and_each_section_its_byte_order)
{
	const uint8_t *frame = ip_frame(100, 6, 80);

	pcapng_section(&file);
	pcapng_interface(&file, 1, 64, 3, 0);
	pcapng_interface(&file, 101, 0, 0x8a, 100);
	pcapng_packet(&file, 0, 100001, frame, 64, 100);
	pcapng_close(&file, pcapng_open(&file, 0xbad));
	pcapng_packet(&file, 1, 512, frame + 14, 86, 86);
	file.big_endian = true;
	pcapng_section(&file);
	pcapng_interface(&file, 1, 0, 12, -1);
	pcapng_packet(&file, 0, 102000000007000, frame, 100, 100);

	const struct tb_trace *trace = read_file(&file);

	cr_assert(trace->row_count == 3 && trace->bytes == 286 && trace->tcp_packets == 3 && !trace->warning_count);
	cr_assert_eq(trace->start_ns, 100001000000);
	cr_assert_eq(trace->rows[1].time_ns, 499000000);
	cr_assert_eq(trace->rows[2].time_ns, 999000007);
}

Test(pcapng, packets_without_a_time_are_counted_beside_their_neighbour)
{
	pcapng_section(&file);
	pcapng_interface(&file, 1, 40, 6, 0);
	for (uint64_t i = 1; i <= 2; i++) {
		const size_t start = pcapng_open(&file, 3);

		put_number(&file, 1000, 4);
		put(&file, ip_frame(1000, 17, 1), 40);
		pcapng_close(&file, start);
		pcapng_packet(&file, 0, 5000000 * i, ip_frame(100, 17, 1), 40, 100);
	}

	const struct tb_trace *trace = read_file(&file);

	cr_assert(trace->bytes == 2200 && trace->rows[2].time_ns == 0 && trace->duration_ns == 5000000000);
	cr_assert(warns(trace, "no timestamp on 2 of 4"));
}

/* Changes one number in the second packet's record. */
static void assert_damage(enum container container, size_t offset, uint32_t value, const char *words)
{
	write_traffic(container, 50, 3);
	file.length = ends[0] + offset;
	put_number(&file, value, 4);
	assert_refused(file.bytes, ends[2], (struct tb_trace_options){ 0 }, TB_TRACE_FAILED, words);
}

Test(limits, impossible_lengths_are_refused_with_their_place)
{
	assert_damage(PCAP_US, 8, 0x7fffffff,
		      "at byte 90, after 1 packets: a record of 2147483647 bytes, over the limit");
	assert_damage(PCAP_US, 12, 0xffffffff, "over the limit of 16 MiB");
	assert_damage(PCAPNG_US, 4, 0x7ffffffc, "over the limit of 16 MiB");
	assert_damage(PCAPNG_US, 4, 16, "impossible length 16");
	assert_damage(PCAPNG_US, 4, 88, "two lengths differ");
	assert_damage(PCAPNG_US, 8, 1, "interface 1, which is not described");
	assert_damage(PCAPNG_US, 20, 53, "longer than its block");
}

Test(filter, takes_what_tcpdump_would_and_refuses_what_it_would)
{
	write_traffic(PCAPNG_NS, 96, PACKETS);
	cr_assert_eq(read_file(&file, .filter = "tcp dst port 5001")->packets, PACKETS / 6);
	cr_assert_eq(read_file(&file, .filter = "len == 60")->bytes, 60);
	cr_assert(warns(read_file(&file, .filter = "icmp"), "no packets that match"));
	assert_refused(file.bytes, file.length, (struct tb_trace_options){ .filter = "tcp and and" },
		       TB_TRACE_WRONG_CALL, "syntax error");
	assert_refused("0 1\n", 4, (struct tb_trace_options){ .filter = "tcp" }, TB_TRACE_WRONG_CALL,
		       "leave out --filter");
}
