/* A configuration in force: the data plane that enforces it and the controller that tunes it. One thread uses it. */
#pragma once

#include <limits.h>

#include "controller/daemon/decision_log.h"
#include "controller/daemon/packet_log.h"
#include "controller/daemon/session.h"
#include "controller/watch/status/status.h"

struct tb_instance {
	const char *socket_path; /* the data plane's */
	char program[PATH_MAX];
	struct tb_config *config;
	struct tb_setup setup;
	struct tb_session *session; /* while the data plane is down, the last one, without its process */
	struct tb_controller *controller;
	struct tb_paths *paths;
	struct tb_decision_log decision_log;
	struct tb_packet_log packet_log; /* the caller may open it first */
	uint64_t reloads, refused_reloads;
	uint64_t next_report_ns;
	uint64_t started_ns;                /* when the latest data plane started */
	uint64_t next_start_ns, backoff_ns; /* after a failure: when to restart it, and the wait after the next */
	struct tb_error last_failure;       /* of a restart; the same one is logged only once */
	bool out_of_memory;                 /* the controller cannot go on */
};

/*
 * Adopts the data plane that listens at the path, or starts one. The caller has filled in the configuration, which
 * becomes the instance's, and the setup. Whatever the result, end with tb_instance_close().
 */
bool tb_instance_open(struct tb_instance *instance, const char *socket_path, bool observe, struct tb_error *error);

/* Takes over a configuration with the same setup, on success. On failure the old one still runs. */
bool tb_instance_load(struct tb_instance *instance, struct tb_config *config, struct tb_error *error);

/* Checks the data plane's health and asks for its report, without waiting. Returns false if tb_instance_recover() is
 * due. */
bool tb_instance_check(struct tb_instance *instance);

/* Does the work that is due for the controller, the paths and the packet log. Returns when to call again. */
uint64_t tb_instance_tick(struct tb_instance *instance);

/* Connects again or restarts the data plane, which takes a while. After a failure the next try comes later. */
void tb_instance_recover(struct tb_instance *instance);

/* Returns NULL if memory runs out. */
struct tb_status *tb_instance_status(struct tb_instance *instance);

/* Ends the data plane. Fails if that reports a fault in closing. */
bool tb_instance_stop(struct tb_instance *instance, struct tb_error *error);

/* Leaves a data plane that was not stopped running, for the next controller. */
void tb_instance_close(struct tb_instance *instance);
