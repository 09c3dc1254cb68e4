/*
 * The block container. A block is its type, its length, a body and the length again. Each section has its own byte
 * order and interfaces, and each interface its own link type and clock.
 */

#include <stdlib.h>

#include "controller/offline/trace/capture.h"
#include "controller/offline/trace/formats.h"

#define FRAMING_BYTES 12 /* a block's type, and its length at both ends */
#define NS_PER_S 1000000000

struct interface {
	uint32_t link_type, snap_bytes;
	uint64_t ticks_per_s;
	uint64_t tick_ns; /* 0 unless it is whole */
	int64_t offset_s;
};

struct section {
	struct interface *interfaces;
	uint32_t count, capacity;
};

static uint64_t read_u64(const struct tb_capture *capture, size_t offset)
{
	uint64_t value;

	memcpy(&value, capture->input->unread.at + offset, sizeof(value));
	return capture->swapped ? __builtin_bswap64(value) : value;
}

/* A negative power of ten or, with the top bit set, of two. Returns 0 if it is too fine for 64 bits. */
static uint64_t ticks_per_s(uint8_t resolution)
{
	uint64_t ticks = 1;

	for (int i = 0; i < (resolution & 0x7f); i++)
		if (__builtin_mul_overflow(ticks, resolution & 0x80 ? 2 : 10, &ticks))
			return 0;
	return ticks;
}

static bool read_clock(struct tb_capture *capture, uint32_t length, struct interface *interface)
{
	const uint32_t end = length - 4;

	for (uint32_t at = 16; at + 4 <= end;) {
		const uint32_t code = tb_capture_u16(capture, at), bytes = tb_capture_u16(capture, at + 2);

		if (code == TB_PCAPNG_END_OF_OPTIONS)
			break;
		if (at + 4 + bytes > end)
			return tb_capture_damaged(capture, "an option that is longer than its block");
		if (code == TB_PCAPNG_RESOLUTION && bytes == 1)
			interface->ticks_per_s = ticks_per_s(capture->input->unread.at[at + 4]);
		if (code == TB_PCAPNG_OFFSET && bytes == 8)
			interface->offset_s = (int64_t)read_u64(capture, at + 4);
		at += 4 + (bytes + 3) / 4 * 4;
	}
	if (!interface->ticks_per_s)
		return tb_capture_damaged(capture, "an interface whose clock is too fine to count a second");
	interface->tick_ns = NS_PER_S % interface->ticks_per_s ? 0 : NS_PER_S / interface->ticks_per_s;
	return true;
}

static bool read_interface(struct tb_capture *capture, struct section *section, uint32_t length)
{
	if (section->count == TB_MAX_INTERFACES)
		return tb_capture_damaged(capture, "more than the limit of %d interfaces", TB_MAX_INTERFACES);
	if (section->count == section->capacity) {
		const uint32_t capacity = 2 * section->capacity + 4;
		struct interface *interfaces = realloc(section->interfaces, capacity * sizeof(*interfaces));

		if (!interfaces)
			return tb_builder_fail(capture->builder, "out of memory");
		section->interfaces = interfaces;
		section->capacity = capacity;
	}
	section->interfaces[section->count] = (struct interface){
		.link_type = tb_capture_u16(capture, 8),
		.snap_bytes = tb_capture_u32(capture, 12),
		.ticks_per_s = 1000000,
	};
	return read_clock(capture, length, &section->interfaces[section->count++]);
}

/* A time that 64 bits of nanoseconds cannot hold is no time. */
static void set_time(struct tb_record *record, const struct interface *interface, uint64_t ticks)
{
	const __int128 since_ns = interface->tick_ns ? (__int128)ticks * interface->tick_ns
						     : (__int128)ticks * NS_PER_S / interface->ticks_per_s;
	const __int128 time_ns = since_ns + (__int128)interface->offset_s * NS_PER_S;

	record->time_ns = (int64_t)time_ns;
	record->has_time = record->time_ns == time_ns;
}

static bool read_packet(struct tb_capture *capture, const struct section *section, uint32_t type, uint32_t length)
{
	const bool is_simple = type == TB_PCAPNG_SIMPLE_PACKET;
	const uint32_t id = is_simple                  ? 0
			    : type == TB_PCAPNG_PACKET ? tb_capture_u32(capture, 8)
						       : tb_capture_u16(capture, 8);
	const uint32_t data_offset = is_simple ? 12 : 28, room = length - data_offset - 4;

	if (id >= section->count)
		return tb_capture_damaged(capture, "a packet of interface %u, which is not described", id);

	const struct interface *interface = &section->interfaces[id];
	struct tb_record record = {
		.data = capture->input->unread.at + data_offset,
		.bytes = tb_capture_u32(capture, data_offset - 4),
		.link_type = interface->link_type,
		.interface = id,
	};

	if (is_simple) {
		record.captured_bytes = record.bytes < room ? record.bytes : room;
		if (interface->snap_bytes && interface->snap_bytes < record.captured_bytes)
			record.captured_bytes = interface->snap_bytes;
	} else {
		record.captured_bytes = tb_capture_u32(capture, 20);
		if (record.captured_bytes > room)
			return tb_capture_damaged(capture, "a packet that is longer than its block");
		set_time(&record, interface, (uint64_t)tb_capture_u32(capture, 12) << 32 | tb_capture_u32(capture, 16));
	}
	return tb_capture_add(capture, record);
}

static uint32_t least_length(uint32_t type)
{
	switch (type) {
	case TB_PCAPNG_SECTION:
		return FRAMING_BYTES + 16;
	case TB_PCAPNG_INTERFACE:
		return FRAMING_BYTES + 8;
	case TB_PCAPNG_SIMPLE_PACKET:
		return FRAMING_BYTES + 4;
	case TB_PCAPNG_OLD_PACKET:
	case TB_PCAPNG_PACKET:
		return FRAMING_BYTES + 20;
	default:
		return FRAMING_BYTES;
	}
}

static bool read_block(struct tb_capture *capture, struct section *section, uint32_t type, uint32_t length)
{
	if (tb_capture_u32(capture, length - 4) != length)
		return tb_capture_damaged(capture, "a block whose two lengths differ");
	switch (type) {
	case TB_PCAPNG_SECTION:
		section->count = 0;
		return tb_capture_u16(capture, 12) == 1 ||
		       tb_builder_fail(capture->builder,
				       "it is pcapng %u, and only version 1 is known; convert it with editcap",
				       tb_capture_u16(capture, 12));
	case TB_PCAPNG_INTERFACE:
		return read_interface(capture, section, length);
	case TB_PCAPNG_OLD_PACKET:
	case TB_PCAPNG_SIMPLE_PACKET:
	case TB_PCAPNG_PACKET:
		return read_packet(capture, section, type, length);
	default:
		return true;
	}
}

static bool read_blocks(struct tb_capture *capture, struct section *section)
{
	while (tb_input_need(capture->input, FRAMING_BYTES)) {
		const uint32_t type = tb_capture_u32(capture, 0);

		if (type == TB_PCAPNG_SECTION && tb_capture_u32(capture, 8) != TB_PCAPNG_BYTE_ORDER) {
			capture->swapped = !capture->swapped;
			if (tb_capture_u32(capture, 8) != TB_PCAPNG_BYTE_ORDER)
				return tb_capture_damaged(capture, "a section of no known byte order");
		}

		const uint32_t length = tb_capture_u32(capture, 4);

		if (!type && !length && (!tb_input_need(capture->input, 16) || !read_u64(capture, 8)))
			break;
		if (length > TB_MAX_BLOCK_BYTES)
			return tb_capture_damaged(capture, "a block of %u bytes, over the limit of %u MiB", length,
						  TB_MAX_BLOCK_BYTES >> 20);
		if (length < least_length(type) || length % 4)
			return tb_capture_damaged(capture, "a block with the impossible length %u", length);
		if (!tb_input_need(capture->input, length))
			break;
		if (!read_block(capture, section, type, length))
			return false;
		tb_input_skip(capture->input, length);
	}
	return true;
}

bool tb_pcapng_read(struct tb_capture *capture)
{
	struct section section = { 0 };
	const bool good = read_blocks(capture, &section);

	free(section.interfaces);
	return good;
}
