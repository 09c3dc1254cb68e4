/* Feeds a trace to a replay. A capture's frames are classified while it is read, and only their labels are kept. */
#pragma once

#include "controller/offline/replay/replay.h"
#include "controller/offline/trace/trace.h"

#define TB_FEED_FRAME_BYTES 256

/* Zero it, then set the replay. */
struct tb_feed {
	struct tb_replay *replay;
	uint32_t sole_class;  /* takes all of a trace without headers */
	bool overrides_rules; /* and all of a capture too */
	bool show_progress;

	struct tb_replay_label *labels; /* in the file's order */
	size_t label_count, capacity;
	uint32_t frame_count; /* that wait for a whole burst */
	struct tb_frame frames[TB_BURST];
	uint64_t times_ns[TB_BURST];
	uint8_t starts[TB_BURST][TB_FEED_FRAME_BYTES];
};

/* A trace's on_record, whose context is the feed. */
bool tb_feed_take_record(const struct tb_record *record, void *context, struct tb_error *error);

/* Offers every packet, with its record's number from 0 as its tag, and finishes the replay. */
bool tb_feed_run(struct tb_feed *feed, const struct tb_trace *trace, struct tb_error *error);

void tb_feed_release(struct tb_feed *feed);

/*
 * Where a trace without headers goes: to the class that takes what no rule matches. But if that has no settings, as
 * the built-in one has none, and there is just one other leaf, then to that.
 */
uint32_t tb_feed_default_class(const struct tb_config *config, enum tb_link_id link);
