#include "controller/watch/console/recorder.h"

#include <stdlib.h>

#include "dataplane/shared/clock.h"

/* Figures over a shorter time would be mostly noise. Only a reload brings two snapshots so close. */
#define LEAST_STEP_S 0.2

struct tb_recorder *tb_recorder_create(tb_reading_source *source, void *context)
{
	struct tb_recorder *recorder = calloc(1, sizeof(*recorder));

	if (recorder) {
		recorder->source = source;
		recorder->context = context;
	}
	return recorder;
}

void tb_recorder_destroy(struct tb_recorder *recorder)
{
	if (!recorder)
		return;
	for (int link = 0; link < TB_LINKS; link++)
		tb_track_release(&recorder->links[link]);
	tb_directory_destroy(recorder->directory);
	tb_status_free(recorder->status);
	free(recorder);
}

static void set_pace(struct tb_recorder *recorder, const struct tb_status *status)
{
	const uint32_t classes = status->links[TB_LINK_UP].class_count + status->links[TB_LINK_DOWN].class_count;
	const uint32_t step_s = classes ? (classes - 1) / TB_CLASSES_PER_S + 1 : 1;

	if (step_s == recorder->step_s)
		return;
	recorder->step_s = step_s;
	recorder->slots = TB_HISTORY_S / step_s;
	recorder->steps = 0;
	for (int link = 0; link < TB_LINKS; link++) {
		tb_track_forget_history(&recorder->links[link]);
		for (uint32_t i = 0; i < recorder->directory->entry_count; i++)
			tb_track_forget_history(&recorder->directory->entries[i].tracks[link]);
	}
}

static bool follow_layouts(struct tb_recorder *recorder, const struct tb_reading *reading, uint64_t now_ns)
{
	struct tb_directory *directory = reading->has_layouts ? tb_directory_create(reading) : NULL;

	if (!directory)
		return false;
	if (recorder->directory)
		tb_directory_inherit(directory, recorder->directory);
	tb_directory_destroy(recorder->directory);
	recorder->directory = directory;
	recorder->generation = reading->generation;
	set_pace(recorder, reading->status);
	for (int link = 0; link < TB_LINKS; link++) {
		/* The classes have new indices, and the link's totals are sums over other classes. */
		tb_flow_window_clear(&recorder->windows[link], now_ns);
		recorder->links[link].has_totals = false;
	}
	return true;
}

static void advance_link(struct tb_track *track, const struct tb_status_link *link, const struct tb_track_step *step)
{
	struct tb_counters sum = { 0 };

	for (uint32_t i = 0; i < link->class_count; i++)
		if (!link->classes[i].depth)
			tb_counters_add(&sum, &link->classes[i].counters);
	sum.sent_bytes = link->counters.sent_bytes;
	if (!link->class_count)
		sum.offered_bytes = sum.sent_bytes;
	tb_track_advance(track, &sum, &link->path, link->rate_bps ? (double)link->path.current_bps : NAN, step);
}

static void advance(struct tb_recorder *recorder, uint64_t now_ns)
{
	const struct tb_status *status = recorder->status;
	const struct tb_directory *directory = recorder->directory;
	const double elapsed_s = (double)(now_ns - recorder->status_ns) / TB_SECOND_NS;
	const struct tb_track_step step = { recorder->steps++ % recorder->slots, recorder->slots,
					    elapsed_s >= LEAST_STEP_S ? elapsed_s : NAN };

	recorder->times_ns[step.slot] = recorder->status_ns = now_ns;
	for (int link = 0; link < TB_LINKS; link++) {
		advance_link(&recorder->links[link], &status->links[link], &step);
		for (struct tb_entry *entry = directory->entries; entry < directory->entries + directory->entry_count;
		     entry++) {
			if (entry->classes[link] == TB_NO_CLASS)
				continue;

			const struct tb_status_class *class = &status->links[link].classes[entry->classes[link]];

			tb_track_advance(&entry->tracks[link], &class->counters, &class->path,
					 (double)class->counters.reserved_bps, &step);
			tb_track_note(&entry->tracks[link], &class->decision);
		}
	}
	tb_attention_review(&recorder->attention, status, directory, recorder->links, now_ns);
}

static void keep_status(struct tb_recorder *recorder, struct tb_reading *reading, uint64_t now_ns)
{
	tb_status_free(recorder->status);
	recorder->status = NULL;
	if (!reading->status ||
	    (reading->generation != recorder->generation && !follow_layouts(recorder, reading, now_ns)))
		return;
	recorder->status = reading->status;
	reading->status = NULL;
	advance(recorder, now_ns);
	/* Half a second early, so that the reading of that second is not missed. */
	recorder->next_status_ns = now_ns + recorder->step_s * TB_SECOND_NS - TB_SECOND_NS / 2;
}

uint64_t tb_recorder_tick(struct tb_recorder *recorder, uint64_t (*clock_ns)(void))
{
	const uint64_t start_ns = clock_ns();
	struct tb_reading reading = { .wants_status = start_ns >= recorder->next_status_ns,
				      .known_generation = recorder->generation,
				      .samples = { recorder->arrivals[TB_LINK_UP], recorder->arrivals[TB_LINK_DOWN] } };

	if (start_ns < recorder->next_reading_ns)
		return recorder->next_reading_ns;
	recorder->next_reading_ns = start_ns + TB_SECOND_NS;
	if (!recorder->source(&reading, recorder->context))
		return recorder->next_reading_ns;

	const uint64_t now_ns = recorder->samples_ns = clock_ns();

	if (reading.wants_status || reading.generation != recorder->generation)
		keep_status(recorder, &reading, now_ns);
	for (int link = 0; recorder->status && link < TB_LINKS; link++)
		tb_flow_window_add(&recorder->windows[link], reading.samples[link], reading.sample_counts[link],
				   &recorder->directory->links[link], now_ns);
	tb_reading_release(&reading);
	return recorder->next_reading_ns;
}
