#include "controller/offline/replay/feed.h"

#include <stdlib.h>
#include <string.h>

#include "controller/offline/trace/link.h"
#include "controller/offline/trace/progress.h"

#define PROGRESS_PACKETS 4096

static bool classify_burst(struct tb_feed *feed, struct tb_error *error)
{
	if (feed->label_count + feed->frame_count > feed->capacity) {
		const size_t capacity = feed->capacity + feed->capacity / 4 + 4096;
		struct tb_replay_label *labels = realloc(feed->labels, capacity * sizeof(*labels));

		if (!labels)
			return tb_fail(error, "out of memory after %zu packets; take a part with --filter or editcap",
				       feed->label_count);
		feed->labels = labels;
		feed->capacity = capacity;
	}
	tb_replay_classify(feed->replay, feed->frames, feed->frame_count, feed->labels + feed->label_count);
	for (uint32_t i = 0; feed->overrides_rules && i < feed->frame_count; i++)
		feed->labels[feed->label_count + i].class_index = feed->sole_class;
	for (uint32_t i = 0; i < feed->frame_count; i++)
		if (feed->times_ns[i] != TB_NEVER)
			tb_replay_watch(feed->replay, &feed->frames[i], feed->labels[feed->label_count + i].class_index,
					feed->times_ns[i]);
	feed->label_count += feed->frame_count;
	feed->frame_count = 0;
	return true;
}

bool tb_feed_take_record(const struct tb_record *record, void *context, struct tb_error *error)
{
	struct tb_feed *feed = context;
	uint8_t *start = feed->starts[feed->frame_count];
	struct tb_link_view view;

	tb_link_view(record, &view);

	const uint32_t bytes = view.captured_bytes < TB_FEED_FRAME_BYTES ? view.captured_bytes : TB_FEED_FRAME_BYTES;

	memmove(start, view.frame, bytes);
	feed->times_ns[feed->frame_count] = record->has_time ? (uint64_t)record->time_ns : TB_NEVER;
	feed->frames[feed->frame_count++] = (struct tb_frame){ start, bytes };
	return feed->frame_count < TB_BURST || classify_burst(feed, error);
}

static bool offer_all(struct tb_feed *feed, const struct tb_trace *trace, struct tb_progress *progress)
{
	struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);
	const struct tb_replay_label bare = { .class_index = feed->sole_class };
	struct tb_trace_packet packet;

	for (uint64_t count = 0; cursor.row != cursor.end; count++) {
		const uint32_t row = (uint32_t)(cursor.row - trace->rows);
		const uint32_t record = trace->positions ? trace->positions[row] : row;

		if (!tb_trace_next(&cursor, &packet) ||
		    !tb_replay_offer(feed->replay, packet.time_ns, packet.bytes,
				     feed->labels ? feed->labels[record] : bare, record))
			return false;
		if (count % PROGRESS_PACKETS == 0)
			tb_progress_show(progress, (double)count / (double)trace->packets, count);
	}
	return tb_replay_finish(feed->replay);
}

bool tb_feed_run(struct tb_feed *feed, const struct tb_trace *trace, struct tb_error *error)
{
	if (feed->frame_count && !classify_burst(feed, error))
		return false;

	struct tb_progress progress = tb_progress_start("replaying", feed->show_progress);
	const bool good = offer_all(feed, trace, &progress);

	tb_progress_end(&progress);
	return good || tb_fail(error, "out of memory for the packets that wait; set a lower limit on the classes");
}

void tb_feed_release(struct tb_feed *feed)
{
	free(feed->labels);
	feed->labels = NULL;
}

uint32_t tb_feed_default_class(const struct tb_config *config, enum tb_link_id link)
{
	const struct tb_plan_link *plan = &config->plan.links[link];
	const struct tb_class_config *classes = config->links[link].classes, *rest = &classes[plan->default_class];
	uint32_t other = plan->default_class, others = 0;

	for (uint32_t i = 0; i < plan->class_count; i++) {
		if (i != plan->default_class && classes[i].kind != TB_CLASS_PARENT) {
			other = i;
			others++;
		}
	}

	const bool is_plain =
		rest->kind == TB_CLASS_BORROWING && !rest->rate_bps && rest->ceil_bps == plan->spec.rate_bps;

	return is_plain && others == 1 ? other : plan->default_class;
}
