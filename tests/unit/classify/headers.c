#include <criterion/criterion.h>
#include <stdlib.h>

#include "dataplane/packet/ecn.h"
#include "tests/unit/classify/frames.h"

/* From a buffer of just that size, so that ASan sees a read past it. */
static struct tb_headers parse_cut(const struct frame *frame, uint32_t length)
{
	uint8_t *copy = length ? memcpy(malloc(length), frame->bytes, length) : NULL;
	struct tb_headers headers;

	tb_headers_parse(copy, length, &headers);
	if (headers.ip)
		headers.ip = frame->bytes + (headers.ip - copy);
	free(copy);
	return headers;
}

Test(headers, are_found_under_every_encapsulation)
{
	draw_seed(1);
	for (int i = 0; i < 20000; i++) {
		const struct packet packet = draw_packet();
		const struct frame frame = frame_of(&packet);
		const struct tb_headers found = parse_cut(&frame, frame.length);
		const uint32_t ports = packet_has_ports(&packet) ? (uint32_t)packet.sport << 16 | packet.dport : 0;

		if (found.family != (packet.family == 4 ? TB_FAMILY_IPV4 : TB_FAMILY_IPV6) ||
		    memcmp(tb_headers_address(&found, TB_SIDE_SRC), packet.addresses[TB_SIDE_SRC], 4) != 0 ||
		    memcmp(tb_headers_address(&found, TB_SIDE_DST), packet.addresses[TB_SIDE_DST], 4) != 0 ||
		    found.tos != packet.tos || found.protocol != packet.protocol || found.ports != ports ||
		    found.has_ports != packet_has_ports(&packet) || found.fragment != packet.fragment ||
		    found.fragment_id != (packet.fragment ? packet.fragment_id : 0) || found.control ||
		    found.vlan != (packet_is_tagged(&packet) ? packet.vlan : TB_NO_VLAN))
			cr_assert_fail("packet %d: IPv%d under \"%s\"", i, packet.family, packet.layers);
	}
}

Test(headers, of_a_cut_frame_hold_what_was_captured_whole)
{
	draw_seed(2);
	for (int i = 0; i < 500; i++) {
		const struct packet packet = draw_packet();
		const struct frame frame = frame_of(&packet);

		for (uint32_t length = 0; length <= frame.length; length++) {
			const struct tb_headers found = parse_cut(&frame, length);

			if ((found.family != TB_FAMILY_OTHER) !=
				    (length >= frame.ip_at + (packet.family == 4 ? 20 : 40)) ||
			    found.has_ports != (packet_has_ports(&packet) && length >= frame.transport_at + 4))
				cr_assert_fail("packet %d, cut to %u bytes", i, length);
		}
	}
}

#define ADDRESSES6 "fe800000000000000000000000000001 ff0200000000000000000001ff000002"

Test(headers, tell_control_frames_from_the_rest)
{
	static const struct {
		const char *name, *hex;
		bool control;
	} cases[] = {
		{ "ARP", "0806 0001 0800 0604 0001", true },
		{ "ARP under two tags", "88a8 0005 8100 0006 0806 0001", true },
		{ "LLDP", "88cc 0207", true },
		{ "LACP", "8809 0101", true },
		{ "STP", "0026 424203 0000", true },
		{ "STP for each VLAN", "8100 0005 0032 aaaa03 00000c 010b", true },
		{ "PPPoE discovery", "8100 0007 8863 1109 0000", true },
		{ "LCP echo", "8100 0007 8864 1100 1234 000a c021 09", true },
		{ "IPCP", "8864 1100 1234 000a 8021 01", true },
		{ "neighbour solicitation", "86dd 60000000 0020 3a ff " ADDRESSES6 " 8700", true },
		{ "router advertisement in PPPoE", "8864 1100 0001 0050 0057 60000000 0020 3a ff " ADDRESSES6 " 8600",
		  true },
		{ "a routed solicitation", "86dd 60000000 0020 3a fe " ADDRESSES6 " 8700", false },
		{ "ICMPv6 echo", "86dd 60000000 0020 3a ff " ADDRESSES6 " 8000", false },
		{ "UDP whose port looks like a solicitation", "86dd 60000000 0020 11 ff " ADDRESSES6 " 8700 0035",
		  false },
		{ "compressed data in PPPoE", "8864 1100 1234 000a 00fd 01", false },
		{ "an experimental type", "88b5 4242", false },
		{ "NetBIOS over LLC", "0026 f0f003 0000", false },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		const struct frame frame = frame_of_hex(cases[i].hex);

		cr_expect_eq(parse_cut(&frame, frame.length).control, cases[i].control, "%s", cases[i].name);
	}
}

Test(headers, take_odd_but_legal_forms_and_refuse_malformed_ones)
{
	const struct frame compressed =
		frame_of_hex("8864 1100 0001 0020 21 45000000 00000000 40110000 c6120001 c6120002");
	const struct frame atomic = frame_of_hex("86dd 60000000 0020 2c 40 " ADDRESSES6 " 11000000 00000001 0035 138c");
	const struct frame short_header = frame_of_hex("0800 44000000 00000000 40110000 c6120001 c6120002 0035 138c");
	const struct frame wrong_version = frame_of_hex("0800 60000000 0020 11 40 " ADDRESSES6);

	cr_expect_eq(parse_cut(&compressed, compressed.length).protocol, 17);
	cr_expect_eq(parse_cut(&atomic, atomic.length).fragment, TB_FRAGMENT_NONE);
	cr_expect_eq(parse_cut(&atomic, atomic.length).ports, 53 << 16 | 5004);
	cr_expect_eq(parse_cut(&short_header, short_header.length).family, TB_FAMILY_OTHER);
	cr_expect_eq(parse_cut(&wrong_version, wrong_version.length).family, TB_FAMILY_OTHER);
}

Test(ecn, a_marked_frame_equals_one_built_with_ce)
{
	draw_seed(3);
	for (int i = 0; i < 300000; i++) {
		struct packet packet = draw_packet();
		struct frame marked = frame_of(&packet);

		tb_ecn_mark(marked.bytes, marked.length);
		if (packet.tos & 3)
			packet.tos |= 3;

		const struct frame expected = frame_of(&packet);

		if (memcmp(marked.bytes, expected.bytes, expected.length) != 0)
			cr_assert_fail("packet %d: IPv%d under \"%s\"", i, packet.family, packet.layers);
	}
}
