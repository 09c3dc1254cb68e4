/*
 * Takes snapshots of an instance at a steady pace, and keeps ten minutes of figures. Every page is made from what it
 * holds, so no request reaches the controller's loop. One thread uses it.
 */
#pragma once

#include "controller/watch/console/attention.h"
#include "controller/watch/console/flows.h"

#define TB_HISTORY_S 600
/* More classes are read less often, in whole seconds. That bounds the CPU time, and the history at 60 MB. */
#define TB_CLASSES_PER_S 8192

struct tb_recorder {
	tb_reading_source *source;
	void *context;
	uint64_t generation;
	uint64_t next_reading_ns, next_status_ns;

	struct tb_status *status; /* the latest; NULL before the first, and after memory has run out */
	struct tb_directory *directory;
	struct tb_track links[TB_LINKS];
	struct tb_attention attention;

	uint32_t step_s, slots;
	uint64_t steps;                  /* taken so far; the latest is in slot (steps - 1) % slots */
	uint64_t times_ns[TB_HISTORY_S]; /* of each slot */
	uint64_t status_ns, samples_ns;  /* when the latest of each were taken */

	struct tb_flow_window windows[TB_LINKS];
	struct tb_sample arrivals[TB_LINKS][TB_SAMPLE_RING_SIZE];
};

/* Returns NULL if memory runs out. */
struct tb_recorder *tb_recorder_create(tb_reading_source *source, void *context);
void tb_recorder_destroy(struct tb_recorder *recorder);

/* Takes what is due, and returns when to call again. `clock_ns` tells the time, since the source may wait. */
uint64_t tb_recorder_tick(struct tb_recorder *recorder, uint64_t (*clock_ns)(void));
