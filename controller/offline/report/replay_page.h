/*
 * The HTML page of a replay. It is fed while the replay runs, in any order of classes, and its memory is bounded
 * whatever the trace's length. Times count from the first packet, and a class is its index in the link's configuration.
 */
#pragma once

#include "controller/tuning/controller.h"

struct tb_replay_page;

/* The configuration is borrowed. `duration_ns` runs from the first arrival to the last. NULL if memory runs out. */
struct tb_replay_page *tb_replay_page_create(const struct tb_config *config, enum tb_link_id link,
					     uint64_t duration_ns);
void tb_replay_page_destroy(struct tb_replay_page *page);

/* Every packet as it is offered, in order of time. */
void tb_replay_page_offered(struct tb_replay_page *page, uint32_t class_index, uint64_t arrival_ns,
			    uint32_t frame_bytes);
/* Every packet that is sent. The rest count as lost. */
void tb_replay_page_sent(struct tb_replay_page *page, uint32_t class_index, uint64_t delay_ns);
/* Every decision on the link, in order of time; `time_ns` stands in for the decision's own. */
void tb_replay_page_decided(struct tb_replay_page *page, const struct tb_decision *decision, uint64_t time_ns);
/* A warning to show on the page; the text is copied. */
void tb_replay_page_warn(struct tb_replay_page *page, const char *warning);

/* Fails also if memory ran out while the page was fed. */
bool tb_replay_page_save(struct tb_replay_page *page, const char *trace_name, const char *config_name, const char *path,
			 struct tb_error *error);
