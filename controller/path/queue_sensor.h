/*
 * Tells from round trips whether a queue stands on one side of the shaper, shared by the hosts there. Each host is
 * compared with its own shortest round trip, so distance does not matter, and most hosts must agree, so one host's own
 * slow line does not either.
 */
#pragma once

#include "dataplane/shared/path_memory.h"

/* Enough for a vote. Of more hosts, those that were there first count. */
#define TB_SENSOR_HOSTS 64

struct tb_sensed_host {
	uint32_t id;
	uint32_t base_us[2]; /* the shortest round trip in this window and in the last */
	uint32_t least_us;   /* since the last reading; 0: no sample */
	uint32_t recent_us;  /* the same, when there last was one */
	bool is_trusted;     /* it has been seen without a queue, so its base is its path's */
	uint64_t seen_ns, bulk_ns, window_ns;
	uint64_t grown_ns; /* when its round trip began to show a queue; 0 while it shows none */
};

/* Zero it before use. */
struct tb_queue_sensor {
	struct tb_sensed_host hosts[TB_SENSOR_HOSTS];
};

struct tb_queue_reading {
	bool is_known; /* some host that is sending in bulk has answered lately */
	double queue_s;
	double base_s; /* the round trip without the queue */
};

/* `is_bulk`: the sample timed a large segment in the direction that is being shaped. */
void tb_queue_sensor_add(struct tb_queue_sensor *sensor, const struct tb_rtt_sample *sample, bool is_bulk,
			 uint64_t now_ns);

/* Takes in the samples since the last call. Growth up to `calm_s` counts as no queue. */
struct tb_queue_reading tb_queue_sensor_read(struct tb_queue_sensor *sensor, double calm_s, uint64_t now_ns);

/* Takes the present round trips for the paths' own. */
void tb_queue_sensor_rebase(struct tb_queue_sensor *sensor);
