/* Captures whose records are not the packets of the link: mirrored, captured twice, or in another format's wrapper. */
#include <netinet/in.h>

#include "tests/unit/trace/files.h"

#define PACKETS 300 /* more than the reader looks ahead */
#define INNER_BYTES 1042
#define PCAP_MAGIC 0xa1b2c3d4
#define BYTES(text) text, sizeof(text) - 1

static struct file file;

struct wrapper {
	const char *header; /* after the outer IP header, or after UDP's if there is a port */
	size_t length;
	uint16_t port;
};

static const struct wrapper erspan = { BYTES("\x10\0\x88\xbe\0\0\0\1\x10\0\0\1\0\0\0\0"), 0 };
static const struct wrapper vxlan = { BYTES("\x08\0\0\0\0\0\1\0"), 4789 };

/* A frame to UDP port 5004 inside the wrapper, of which `carried_bytes` are in this outer packet. Returns the latter.
 */
static uint8_t *add_wrapped(const struct wrapper *wrapper, uint32_t number, uint32_t carried_bytes)
{
	const uint32_t start = 34 + (wrapper->port ? 8 : 0), inner = start + (uint32_t)wrapper->length;
	uint8_t frame[200];

	memcpy(frame, ip_frame(inner + carried_bytes, wrapper->port ? IPPROTO_UDP : IPPROTO_GRE, wrapper->port), start);
	memcpy(frame + start, wrapper->header, wrapper->length);
	memcpy(frame + inner, ip_frame(INNER_BYTES, IPPROTO_UDP, 5004), 64);
	pcap_record(&file, 1, 1001 * number, frame, inner + 64, inner + carried_bytes);
	return file.bytes + file.length - (inner + 64);
}

static bool is_the_inner_traffic(const struct tb_trace *trace)
{
	return trace->file_packets == PACKETS && trace->bytes == PACKETS * INNER_BYTES;
}

Test(mirrors, the_packets_inside_are_counted_and_matched)
{
	const struct wrapper wrappers[] = {
		erspan,
		vxlan,
		{ BYTES("\0\0\x88\xbe"), 0 },
		{ BYTES("\x10\0\x22\xeb\0\0\0\1\x20\0\0\1\0\0\0\0\0\0\0\0"), 0 },
		{ BYTES("\x10\0\x22\xeb\0\0\0\1\x20\0\0\1\0\0\0\0\0\0\0\1platform"), 0 },
		{ BYTES("\x20\0\x65\x58\0\0\0\7"), 0 },
		{ BYTES("\1\0\0\1\1"), 37008 },
		{ BYTES("\1\0\0\1\0\x29\2\4\x12\1"), 37008 },
		{ BYTES("\1\0\x65\x58\0\0\1\0\1\x08\1\0"), 6081 },
		{ BYTES("\0\0\0\0\0\0\0\0\0\0\0\0"), 7932 },
	};

	for (size_t i = 0; i < COUNT(wrappers); i++) {
		pcap_start(&file, PCAP_MAGIC, 1);
		for (uint32_t number = 0; number < PACKETS; number++)
			add_wrapped(&wrappers[i], number, INNER_BYTES);

		const struct tb_trace *trace = read_file(&file, .filter = "udp port 5004");

		cr_expect(is_the_inner_traffic(trace) && warns(trace, "--wrappers keep"), "wrapper %zu", i);
		cr_expect_eq(read_file(&file, .wrappers = TB_WRAPPERS_KEEP)->bytes,
			     PACKETS * (INNER_BYTES + 34 + (wrappers[i].port ? 8 : 0) + wrappers[i].length));
	}
}

Test(mirrors, a_copy_that_was_cut_short_or_fragmented_counts_once_at_its_own_size)
{
	pcap_start(&file, PCAP_MAGIC, 1);
	for (uint32_t number = 0; number < PACKETS; number++) {
		add_wrapped(&erspan, number, 128)[20] = number % 2 ? 0x20 : 0; /* more fragments */
		if (number % 2)
			add_wrapped(&erspan, number, 900)[21] = 18; /* the fragment's offset */
	}
	cr_expect(is_the_inner_traffic(read_file(&file)));
}

Test(mirrors, a_tunnel_that_runs_both_ways_keeps_its_headers)
{
	pcap_start(&file, PCAP_MAGIC, 1);
	for (uint32_t number = 0; number < PACKETS; number++) {
		uint8_t *frame = add_wrapped(&vxlan, number, INNER_BYTES);

		if (number % 100 == 99) {
			frame[27] = 19;
			frame[31] = 18;
		}
	}

	const struct tb_trace *trace = read_file(&file);

	cr_expect(trace->bytes == PACKETS * (INNER_BYTES + 50) && warns(trace, "--wrappers remove"));
	cr_expect(is_the_inner_traffic(read_file(&file, .wrappers = TB_WRAPPERS_REMOVE)));
}

/* Numbered packets under a link header. The second of each pair, if there is one, differs in one byte of that header.
 */
static void add_pairs(const char *header, size_t length, int differing, uint32_t copies)
{
	for (uint32_t i = 0; i < PACKETS * copies; i++) {
		uint8_t record[80];

		memcpy(mempcpy(record, header, length), ip_frame(200, IPPROTO_UDP, 5004) + 14, 40);
		record[length + 4] = (uint8_t)((i / copies + 1) >> 8);
		record[length + 5] = (uint8_t)(i / copies + 1);
		record[length + 8] -= i % copies; /* the time to live */
		record[differing] += 4 * (i % copies);
		pcap_record(&file, 1, 1001 * (i / copies) + 7 * (i % copies), record, (uint32_t)length + 40, 200);
	}
}

Test(repeats, a_packet_captured_twice_gets_the_filter_that_keeps_one)
{
	static const struct {
		const char *header;
		size_t length;
		uint32_t link_type;
		int differing;
		const char *cure, *filter;
	} links[] = {
		{ BYTES("\x08\0\0\0\0\0\0\2\0\1\0\6\2\0\0\0\0\1\0\0"), 276, 7, "--filter 'ifindex 6'", "ifindex 6" },
		{ BYTES("\0\0\0\1\0\6\2\0\0\0\0\1\0\0\x08\0"), 113, 1, "--filter inbound", "inbound" },
		{ BYTES("\2\0\0\0\0\2\2\0\0\0\0\1\x08\0"), 1, 5, "editcap -d", NULL },
	};

	for (size_t i = 0; i < COUNT(links); i++) {
		pcap_start(&file, PCAP_MAGIC, links[i].link_type);
		add_pairs(links[i].header, links[i].length, links[i].differing, 1);
		cr_expect(!read_file(&file)->warning_count);
		pcap_start(&file, PCAP_MAGIC, links[i].link_type);
		add_pairs(links[i].header, links[i].length, links[i].differing, 2);
		cr_expect(warns(read_file(&file), "300 of 600") && warns(read_file(&file), links[i].cure), "link %zu",
			  i);
		if (!links[i].filter)
			continue;

		const struct tb_trace *trace = read_file(&file, .filter = links[i].filter);

		cr_expect(trace->file_packets == PACKETS && !trace->warning_count, "link %zu", i);
	}
}

/* A record of ERF, a quarter of a second after the last, with 64 bytes of a frame of 200. */
static void put_erf(struct file *to, uint32_t number, uint8_t type, uint32_t extensions)
{
	to->big_endian = false;
	put_number(to, (UINT64_C(1700000000) << 32) + ((uint64_t)number << 30), 8);
	to->big_endian = true;
	put_number(to, type | (extensions ? 0x80 : 0), 1);
	put_number(to, 4, 1);
	put_number(to, 16 + 8 * extensions + 2 + 64, 2);
	put_number(to, 200, 4);
	while (extensions--)
		put_number(to, extensions ? UINT64_C(0x91) << 56 : UINT64_C(0x11) << 56, 8);
	put_number(to, 0, 2);
	put(to, ip_frame(200, IPPROTO_UDP, 5004), 64);
}

Test(erf, its_headers_and_metadata_do_not_count_alone_or_inside_pcap)
{
	static struct file native;

	pcap_start(&file, PCAP_MAGIC, 197);
	for (uint32_t i = 0; i < 10; i++) {
		const size_t start = native.length;

		put_erf(&native, i, i ? 2 : 27, i % 3);
		pcap_record(&file, 1700000000 + i / 4, 250000 * (i % 4), native.bytes + start,
			    (uint32_t)(native.length - start), 218);
	}
	for (int i = 0; i < 2; i++) {
		const struct tb_trace *trace = read_file(i ? &file : &native, .filter = "udp port 5004");

		cr_expect(trace->file_packets == 9 && trace->bytes == 1800 && trace->start_ns == START_NS + 250000000 &&
			  trace->duration_ns == 2000000000 && !trace->warning_count);
	}
	native.length -= 5;
	cr_expect(warns(read_file(&native), "cut off after 8"));
}

Test(foreign, what_is_not_read_is_named)
{
	const struct tb_trace_options none = { 0 };
	unsigned short seed[3] = { 1 };

	pcap_start(&file, PCAP_MAGIC, 1);
	file.bytes[4] = 3;
	assert_refused(file.bytes, file.length, none, TB_TRACE_FAILED, "pcap version 3.4");
	assert_refused(BYTES("SQLite format 3\0\x10\0"), none, TB_TRACE_FAILED, "an SQLite database");
	assert_refused(BYTES("XCP\0"
			     "002.001"),
		       none, TB_TRACE_FAILED, "NetXRay");
	for (file.length = 0; file.length < 4000;)
		put_number(&file, nrand48(seed), 3);
	assert_refused(file.bytes, file.length, none, TB_TRACE_FAILED, "a binary file");
}
