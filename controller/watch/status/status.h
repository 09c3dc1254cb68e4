/*
 * A snapshot of links and classes. It owns all that it points to, so another thread may render it while the
 * controller goes on, and it outlives a reload. Taking one only copies; the slow work lies in rendering.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "controller/path/paths.h"
#include "dataplane/shared/port_state.h"

struct tb_status_class {
	struct tb_counters counters;   /* a parent's are the sum of its leaves', but for reserved_bps */
	struct tb_class_config config; /* its parent is an index into the link's classes */
	struct tb_decision decision;
	struct tb_path_figures path;
	uint64_t children_reserved_bps;
	uint64_t lost_records; /* of its probe */
	uint32_t depth;        /* 0 directly under the link */
};

struct tb_status_link {
	bool shown;
	uint64_t rate_bps;   /* 0: not shaped */
	double promised_bps; /* what its promises need together; NAN without a tuned class */
	struct tb_lane_counters counters;
	uint64_t low_rate_bps; /* 0 unless the rate is a range */
	struct tb_path_figures path;
	struct tb_path_counters path_counters;
	uint32_t class_count;
	struct tb_status_class *classes; /* numbered as in the configuration */
};

#define TB_STATUS_NAME_BYTES 1024 /* of a port, which may be a DPDK device with paths among its arguments */

struct tb_status_port {
	char name[TB_STATUS_NAME_BYTES];
	struct tb_port_state state; /* its counters include those of earlier data planes */
};

/* What a running instance has and a replay has not. */
struct tb_status_instance {
	uint64_t started_ns; /* when the counters were zero, by CLOCK_MONOTONIC */
	int controller_pid;
	int dataplane_pid; /* 0 while it is being restarted */
	bool observe;
	uint64_t reloads, refused_reloads;
	uint64_t dataplane_restarts; /* after it died or stalled */
	uint64_t dataplane_stalls;
	uint64_t pool_packets, pool_used_packets; /* mbufs; those in use include the ports' receive rings */
	uint64_t unwritten_packets[TB_LINKS];     /* that the packet log's file did not take */
	struct tb_status_port ports[TB_LINKS];    /* inside, outside */
};

struct tb_status {
	struct tb_status_link links[TB_LINKS];
	bool live; /* the rest is set only then */
	double uptime_s;
	struct tb_status_instance instance;
	char *names; /* holds the classes' names */
};

struct tb_status_source {
	const struct tb_config *config;
	const struct tb_region *region;
	struct tb_placement *placements[TB_LINKS];
	const struct tb_controller *controller;
	struct tb_paths *paths; /* may be NULL */
	/* NULL in a replay. Then only shaped links are shown, and their counters are the sums of their classes'. */
	const struct tb_status_instance *instance;
};

/* Returns NULL if memory runs out. The caller may clear a link's `shown` to leave out the link and its classes. */
struct tb_status *tb_status_take(const struct tb_status_source *source);
void tb_status_free(struct tb_status *status);

/* The share of the offered packets that were late or dropped; NAN if none were offered. */
double tb_status_violation(const struct tb_status_class *class);

/* The whole snapshot as an object, which takes some 5 KB a class. Returns NULL if memory runs out. */
json_t *tb_status_json(const struct tb_status *status);

/*
 * Writes the same object a class at a time, in constant memory, with the members of `more` (or NULL) added to it.
 * Returns false if memory runs out or the stream fails.
 */
bool tb_status_write_json(FILE *out, const struct tb_status *status, json_t *more);

/* Writes the chief figures as tables for a person. Returns false if the stream fails. */
bool tb_status_write_tables(FILE *out, const struct tb_status *status);
