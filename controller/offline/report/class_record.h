/* What a replay's page keeps of one class. Its size does not depend on the trace, but for the sample of packets. */
#pragma once

#include "controller/offline/analysis/delay_tail.h"
#include "controller/offline/analysis/profile.h"

struct tb_class_record {
	struct tb_delay_tail tail;

	uint64_t window_ns, bin_ns; /* a bin is a whole number of windows */
	unsigned bin_count;
	double mean_bps[TB_PROFILE_BINS], peak_bps[TB_PROFILE_BINS];
	double reserved_bps[TB_PROFILE_BINS]; /* the mean over each bin */
	uint64_t window, window_bytes;        /* the one that is open */

	struct tb_trace sample; /* the class's first packets */
	size_t sample_capacity;
};

/* NULL if memory runs out. */
struct tb_class_record *tb_class_record_create(uint64_t duration_ns, uint64_t window_ns);
void tb_class_record_destroy(struct tb_class_record *record);

/* In order of time. */
void tb_class_record_offered(struct tb_class_record *record, uint64_t arrival_ns, uint32_t bytes);

/* Adds to the sample, in order of time. Returns false if memory runs out. */
bool tb_class_record_keep(struct tb_class_record *record, uint64_t arrival_ns, uint32_t bytes);

/* The reservation between two times. */
void tb_class_record_reserved(struct tb_class_record *record, uint64_t from_ns, uint64_t to_ns, double rate_bps);
