/* Cuts a TCP or UDP super-packet, from GSO or GRO, into the frames that a wire would carry. */
#pragma once

#include "dataplane/port/layers.h"

struct tb_segments {
	const uint8_t *whole;
	struct tb_layer layers[TB_MAX_LAYERS];
	uint32_t layer_count;
	uint32_t header_bytes, payload_bytes, step_bytes;
	uint32_t index; /* of the next segment */
	uint32_t count;
};

/*
 * Each segment will carry `step_bytes` of payload, and the last one the rest. `transport` is the offset of the header
 * that they repeat, or 0 if that is not known. Fails, leaving no segments, if the packet cannot be cut.
 */
bool tb_segments_begin(struct tb_segments *segments, const uint8_t *whole, uint32_t bytes, uint32_t transport,
		       uint32_t step_bytes);

/* The length of the next segment; 0 if there is none. */
uint32_t tb_segments_next_bytes(const struct tb_segments *segments);

/* Writes the next segment and moves on; with NULL, skips it. */
void tb_segments_take(struct tb_segments *segments, uint8_t *frame);
