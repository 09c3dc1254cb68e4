/* A crowd: many classes with an objective on one link, and the yardsticks that a shaper is held against. */
#pragma once

#include "controller/offline/trace/trace.h"

#define CROWD_MAX_CLASSES 128

/* So many classes play the same trace, each from its own random offset, wrapping round. */
struct crowd_part {
	const struct tb_trace *trace;
	unsigned copies;
	double delay_s, violation;
	double start_s; /* they are silent before */
};

struct crowd_packet {
	uint64_t time_ns;
	uint16_t bytes, class_index;
};

struct crowd {
	unsigned class_count;
	struct crowd_class {
		double delay_s, violation, packets;
	} classes[CROWD_MAX_CLASSES];
	struct crowd_packet *packets; /* in order of time; from malloc() */
	size_t packet_count;
	double duration_s, mean_bps;
};

/* The parts end with one of 0 copies. Returns false if memory runs out. */
bool crowd_make(struct crowd *crowd, const struct crowd_part *parts, double duration_s, unsigned long seed);

/*
 * The least link: the least rate at which every class meets its objective under earliest deadline first, with a packet
 * dropped if it would start late. It shares no code with the engine. NAN if memory runs out.
 */
double crowd_least_link_bps(const struct crowd *crowd);
