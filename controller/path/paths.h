/*
 * The controller's side of the path beyond the queues: TCP's figures for each class, and the rates in force where they
 * vary. Like the controller, it takes the time as an argument and does no I/O.
 */
#pragma once

#include "controller/path/rtt_summary.h"
#include "controller/tuning/controller.h"
#include "dataplane/path/tcp_monitor.h"

/* Of a class, or of a whole link. */
struct tb_path_figures {
	struct tb_rtt_figures rtt[TB_HALVES];
	uint64_t tcp_segments, tcp_retransmitted_segments;
	uint64_t current_bps; /* the rate or the ceil in force */
};

struct tb_paths_options {
	struct tb_controller *controller; /* is told the rates in force */
	bool observe;                     /* follow no capacity */
	bool is_replay; /* the same, since a capture's round trips do not react; and medians cover the whole run */
};

struct tb_paths;

struct tb_paths *tb_paths_create(const struct tb_paths_options *options);
void tb_paths_destroy(struct tb_paths *paths);

/*
 * Call it after each tb_controller_follow(), whose contract it shares. A class that keeps its name keeps its figures
 * and the capacity found. Rate traces start at `origin_ns`.
 */
bool tb_paths_follow(struct tb_paths *paths, const struct tb_config *config, struct tb_region *region,
		     struct tb_placement *const placements[TB_LINKS], uint64_t origin_ns);

/* Takes up a link's rate (for TB_NO_CLASS) or a class's ceil that was changed in the configuration being followed. */
void tb_paths_refresh(struct tb_paths *paths, enum tb_link_id link, uint32_t class_index);

/* Does the work that is due, and returns when to call again. Call it before tb_controller_tick(). */
uint64_t tb_paths_tick(struct tb_paths *paths, uint64_t now_ns);

/* For a replay, where both directions of a capture cross one link, and classes go by their indices. */
void tb_paths_add(struct tb_paths *paths, enum tb_link_id link, uint32_t class_index,
		  const struct tb_tcp_findings *findings);

/* The class that has this id in the data plane, or TB_NO_CLASS. */
uint32_t tb_paths_class_index(const struct tb_paths *paths, enum tb_link_id link, uint32_t class_id);

/* Brings the counts of segments up to date, for tb_paths_figures(). */
void tb_paths_collect(struct tb_paths *paths);

/* TB_NO_CLASS stands for the link. */
struct tb_path_figures tb_paths_figures(const struct tb_paths *paths, enum tb_link_id link, uint32_t class_index);

/* Sums a link's lanes. */
struct tb_path_counters tb_path_counters_read(const struct tb_region *region, enum tb_link_id link);
