/* What a frame's TCP header says. Trusts nothing, and reads only the captured bytes. */
#pragma once

#include "dataplane/packet/headers.h"
#include "dataplane/shared/plan.h"

struct tb_segment {
	const uint8_t *addresses[TB_SIDES]; /* in the frame */
	uint16_t ports[TB_SIDES];
	uint32_t address_bytes;
	uint32_t sequence, acknowledgment;
	uint32_t payload_bytes;
	uint32_t timestamp, echo; /* RFC 7323's TSval and TSecr; 0 without the option */
	bool syn, fin, ack;
	bool has_sack; /* reports data beyond a gap */
};

/* Returns false unless the frame holds a whole, unfragmented TCP header that is no reset. */
bool tb_segment_parse(const uint8_t *frame, uint32_t captured_bytes, struct tb_segment *segment);

/*
 * Which way a captured segment went, where no port says so. The inside is the end with a private address, and between
 * two of a kind the one with the higher port, which is mostly the client.
 */
enum tb_link_id tb_segment_guess_link(const struct tb_segment *segment);
