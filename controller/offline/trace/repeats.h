/*
 * Notices packets that a capture holds twice: on two interfaces of a bridge or a router, or from a mirror of two
 * ports. They are counted as they stand, since only the user knows which interface is meant.
 */
#pragma once

#include "controller/offline/trace/builder.h"
#include "controller/offline/trace/link.h"

/* A packet's second copy comes after those that waited ahead of it, which are seldom more than this. */
#define TB_REPEAT_BUCKETS 2048

/* Zero it. */
struct tb_repeats {
	struct tb_sighting {
		uint32_t fingerprint;
		uint16_t place; /* a hash of the interface and the direction */
		uint16_t count; /* of its sightings, as far as that matters */
		int64_t time_ns;
	} recent[TB_REPEAT_BUCKETS];
	uint64_t examined;
	uint64_t elsewhere, alike;     /* second sightings at another place, and at the same one */
	uint32_t link_type, interface; /* of the last one elsewhere */
};

void tb_repeats_add(struct tb_repeats *repeats, const struct tb_parsed_record *parsed);

/* If they are more than chance, says how to keep one of each. */
void tb_repeats_warn(const struct tb_repeats *repeats, struct tb_builder *builder);
