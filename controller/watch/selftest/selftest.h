/* Sends frames from each of two ports to the other through the data plane's port code, and checks what comes back. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "dataplane/port/ports.h"

#define TB_SELFTEST_MAX_TRIALS 32

struct tb_selftest_options {
	const char *names[TB_LINKS];
	const char *driver; /* as in [ports] */
	uint32_t queues;
	double flood_s; /* for each size and direction; 0 for none */
};

struct tb_selftest_trial {
	const char *name;
	enum tb_link_id sender;
	bool is_flood; /* it sends as fast as the port takes frames, so loss is no fault */
	uint64_t sent_packets, intact_packets;
	uint64_t damaged_packets, duplicate_packets, reordered_packets;
	uint32_t least_failed_bytes, most_failed_bytes; /* of the frames that did not arrive intact; 0 if all did */
	double rate_pps, rate_bps;                      /* of a flood's arrivals, without the FCS */
};

struct tb_selftest {
	struct tb_selftest_options options;
	uint32_t mtu, queues;
	struct tb_port_state ports[TB_LINKS];
	uint32_t trial_count;
	struct tb_selftest_trial trials[TB_SELFTEST_MAX_TRIALS];
};

/*
 * The caller has set the options and zeroed the rest. Fails if the ports cannot be opened or are not joined; then it
 * has sent no more than a frame from each every 100 ms. The ports' warnings go to `log`.
 */
bool tb_selftest_run(struct tb_selftest *test, FILE *log, struct tb_error *error);

bool tb_selftest_trial_passed(const struct tb_selftest_trial *trial);
bool tb_selftest_passed(const struct tb_selftest *test);

void tb_selftest_print(FILE *out, const struct tb_selftest *test);
json_t *tb_selftest_json(const struct tb_selftest *test);
