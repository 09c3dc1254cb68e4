/* The frames of `tailbound selftest`: UDP between addresses that are reserved for benchmarks (RFC 2544, RFC 5180). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define TB_LEAST_FRAME_BYTES 60

/* All that a frame's bytes depend on, so that the receiver can make it again and compare. */
struct tb_test_frame {
	uint32_t number;
	uint32_t bytes; /* raised to what its headers need */
	uint16_t flow;
	uint8_t sender; /* the port */
	uint8_t tag_count;
	uint16_t tag_types[2];
	bool is_ipv6, is_multicast;
};

/* Returns its length. */
uint32_t tb_test_frame_write(const struct tb_test_frame *frame, uint8_t *bytes);

/* Finds the number in a frame of this test, wherever lost or added tags have moved it. False for others' frames. */
bool tb_test_frame_read(const uint8_t *bytes, uint32_t length, uint32_t *number);
