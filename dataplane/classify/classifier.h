/* Parses a burst of frames and finds each one's class. Needs DPDK's runtime for rte_acl. */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/shared/plan.h"

/* An Ethernet frame, or as much of its start as a capture kept: perhaps nothing. */
struct tb_frame {
	const uint8_t *data;
	uint32_t captured_bytes;
};

struct tb_classifier_options {
	const struct tb_plan_link *link; /* checked; read only during creation */
	const uint32_t *class_ids;       /* what to report for each of the link's classes */
	bool inside_is_source;           /* which address the host hash covers */
	uint64_t hash_key;
};

struct tb_classifier;

struct tb_classifier *tb_classifier_create(const struct tb_classifier_options *options, struct tb_error *error);
void tb_classifier_destroy(struct tb_classifier *classifier);

/* An upper estimate of what a classifier for this link takes from DPDK's heap. Needs no runtime. */
size_t tb_classifier_heap_bytes(const struct tb_plan_link *link);

/*
 * Fills in class_id and flags for at most TB_BURST frames, and the hashes if a class of the link reads them.
 * Many threads may call it at once.
 */
void tb_classifier_run(const struct tb_classifier *classifier, const struct tb_frame *frames, uint32_t count,
		       struct tb_arrival *arrivals);
