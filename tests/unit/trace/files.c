#include "tests/unit/trace/files.h"

#include <stdlib.h>

void put(struct file *file, const void *bytes, size_t length)
{
	if (length > sizeof(file->bytes) - file->length)
		abort();
	memcpy(file->bytes + file->length, bytes, length);
	file->length += length;
}

void put_number(struct file *file, uint64_t value, int bytes)
{
	for (int i = 0; i < bytes; i++)
		put(file, &(uint8_t){ (uint8_t)(value >> 8 * (file->big_endian ? bytes - 1 - i : i)) }, 1);
}

uint8_t *ip_frame(uint32_t bytes, uint8_t protocol, uint16_t port)
{
	static uint8_t frame[1 << 16] = { [12] = 0x08, [14] = 0x45, [22] = 64, [26] = 198, 18, 0, 1, 198, 19, 0, 1 };

	frame[16] = (uint8_t)((bytes - 14) >> 8);
	frame[17] = (uint8_t)(bytes - 14);
	frame[23] = protocol;
	frame[36] = (uint8_t)(port >> 8);
	frame[37] = (uint8_t)port;
	return frame;
}

void pcap_start(struct file *file, uint32_t magic, uint32_t link_type)
{
	file->length = 0;
	put_number(file, magic, 4);
	put_number(file, 2, 2);
	put_number(file, 4, 2);
	put_number(file, 0, 8);
	put_number(file, 65535, 4);
	put_number(file, link_type, 4);
}

void pcap_record(struct file *file, uint32_t seconds, uint32_t fraction, const void *data, uint32_t captured_bytes,
		 uint32_t bytes)
{
	put_number(file, seconds, 4);
	put_number(file, fraction, 4);
	put_number(file, captured_bytes, 4);
	put_number(file, bytes, 4);
	put(file, data, captured_bytes);
}

size_t pcapng_open(struct file *file, uint32_t type)
{
	put_number(file, type, 4);
	put_number(file, 0, 4);
	return file->length - 8;
}

void pcapng_close(struct file *file, size_t start)
{
	put_number(file, 0, (int)(-(file->length - start) % 4));

	const size_t end = file->length;

	file->length = start + 4;
	put_number(file, end + 4 - start, 4);
	file->length = end;
	put_number(file, end + 4 - start, 4);
}

void pcapng_section(struct file *file)
{
	const size_t start = pcapng_open(file, 0x0a0d0d0a);

	put_number(file, 0x1a2b3c4d, 4);
	put_number(file, 1, 2);
	put_number(file, 0, 2);
	put_number(file, UINT64_MAX, 8);
	pcapng_close(file, start);
}

static void put_option(struct file *file, uint16_t code, uint64_t value, int bytes)
{
	put_number(file, code, 2);
	put_number(file, bytes, 2);
	put_number(file, value, bytes);
	put_number(file, 0, -bytes & 3);
}

void pcapng_interface(struct file *file, uint16_t link_type, uint32_t snap_bytes, uint8_t resolution, int64_t offset_s)
{
	const size_t start = pcapng_open(file, 1);

	put_number(file, link_type, 2);
	put_number(file, 0, 2);
	put_number(file, snap_bytes, 4);
	put_option(file, 2, 0x616161, 3); /* a name */
	if (resolution != 6)
		put_option(file, 9, resolution, 1);
	if (offset_s)
		put_option(file, 14, offset_s, 8);
	put_option(file, 0, 0, 0);
	pcapng_close(file, start);
}

void pcapng_packet(struct file *file, uint32_t interface, uint64_t ticks, const void *data, uint32_t captured_bytes,
		   uint32_t bytes)
{
	const size_t start = pcapng_open(file, 6);

	put_number(file, interface, 4);
	pcap_record(file, ticks >> 32, (uint32_t)ticks, data, captured_bytes, bytes);
	pcapng_close(file, start);
}

const struct tb_trace *read_bytes(const void *bytes, size_t length, struct tb_trace_options options)
{
	static struct tb_trace trace;
	struct tb_error error;

	tb_trace_release(&trace);
	if (tb_trace_read_memory(bytes, length, "test", &options, &trace, &error) != TB_TRACE_OK)
		cr_assert_fail("%s", error.text);
	return &trace;
}

void assert_refused(const void *bytes, size_t length, struct tb_trace_options options, enum tb_trace_result result,
		    const char *words)
{
	struct tb_error error = { "" };
	struct tb_trace trace;

	cr_assert_eq(tb_trace_read_memory(bytes, length, "test", &options, &trace, &error), result,
		     "wanted \"%s\", and got \"%s\"", words, error.text);
	cr_assert(strstr(error.text, words), "no \"%s\" in: %s", words, error.text);
}

bool warns(const struct tb_trace *trace, const char *words)
{
	for (unsigned i = 0; i < trace->warning_count; i++)
		if (strstr(trace->warnings[i], words))
			return true;
	return false;
}
