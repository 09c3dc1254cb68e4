/*
 * Measures what a configuration costs on this CPU. One worker's own loop runs flat out between two in-memory ports,
 * while its clock moves on by the time that each burst takes on the link.
 */
#pragma once

#include "controller/config/config.h"

/* Stands for frames of 60, 590 and 1,514 bytes, as 7 : 4 : 1 (the simple IMIX). */
#define TB_BENCH_MIXED 0
#define TB_BENCH_MIN_FRAME_BYTES 60
#define TB_BENCH_MAX_FRAME_BYTES 1514

struct tb_bench_options {
	const struct tb_config *config;
	enum tb_link_id link; /* a shaped one */
	uint32_t frame_bytes; /* without the FCS; or TB_BENCH_MIXED */
	double load;          /* the traffic offered, over the most that the link can send */
	double duration_s;    /* of CPU time; warming up takes as long again */
};

struct tb_bench_result {
	double mean_frame_bytes;
	double offered_bps, offered_pps, sent_bps; /* in the link's time */
	double cores;                              /* CPU time over the link's time */
	uint32_t busy_classes;                     /* that got traffic */
};

bool tb_bench_run(const struct tb_bench_options *options, struct tb_bench_result *result, struct tb_error *error);
