/* Captures built byte by byte after the formats' specifications, and the reading of them. */
#pragma once

#include <criterion/criterion.h>
#include <stdio.h>
#include <string.h>

#include "controller/offline/trace/trace.h"

#define START_NS INT64_C(1700000000000000000)
#define COUNT(array) (sizeof(array) / sizeof(*(array)))

struct file {
	uint8_t bytes[1 << 20];
	size_t length;
	bool big_endian;
};

void put(struct file *file, const void *bytes, size_t length);
void put_number(struct file *file, uint64_t value, int bytes);

/* An Ethernet frame of IPv4 whose length field fits `bytes`. It lasts until the next call. */
uint8_t *ip_frame(uint32_t bytes, uint8_t protocol, uint16_t port);

/* Empties the file first. */
void pcap_start(struct file *file, uint32_t magic, uint32_t link_type);
void pcap_record(struct file *file, uint32_t seconds, uint32_t fraction, const void *data, uint32_t captured_bytes,
		 uint32_t bytes);

void pcapng_section(struct file *file);
void pcapng_interface(struct file *file, uint16_t link_type, uint32_t snap_bytes, uint8_t resolution, int64_t offset_s);
void pcapng_packet(struct file *file, uint32_t interface, uint64_t ticks, const void *data, uint32_t captured_bytes,
		   uint32_t bytes);
/* Any block: open it, put its body, and close it. */
size_t pcapng_open(struct file *file, uint32_t type);
void pcapng_close(struct file *file, size_t start);

/* Asserts that it can be read. The trace lasts until the next call. */
const struct tb_trace *read_bytes(const void *bytes, size_t length, struct tb_trace_options options);
#define read_file(file, ...) read_bytes((file)->bytes, (file)->length, (struct tb_trace_options){ __VA_ARGS__ })

/* Asserts that reading ends so, with these words in its error. */
void assert_refused(const void *bytes, size_t length, struct tb_trace_options options, enum tb_trace_result result,
		    const char *words);

bool warns(const struct tb_trace *trace, const char *words);
