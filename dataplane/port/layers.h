/* Where a frame's IP and transport headers lie: its own, and those inside a tunnel that a kernel offloads. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define TB_MAX_LAYERS 2
#define TB_UDP_BYTES 8
#define TB_TCP_BYTES 20

/* Offsets from the start of the frame, with ip < transport <= end <= its length. */
struct tb_layer {
	uint32_t ip, transport, end;
	uint8_t protocol;
	bool is_ipv6;
};

/* Returns how many there are, outermost first. A fragment, or a packet that is cut off, makes none. */
uint32_t tb_layers_find(const uint8_t *frame, uint32_t bytes, struct tb_layer layers[TB_MAX_LAYERS]);
