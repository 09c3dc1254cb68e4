/* A class's measured burstiness: what it sends in windows of many lengths, for the Chernoff bound. */
#pragma once

#include <tailbound/chernoff.h>

#include "controller/tuning/history.h"

/* The slots and windows that all the profiles of a link have, so that they can be added up. */
struct tb_profile_scale {
	uint32_t slot_shift; /* a slot lasts 2^slot_shift ns */
	struct tb_mgf_windows windows;
};

/* Zero it before use, and release it after. */
struct tb_profile {
	struct tb_mgf_meter *meter; /* NULL before the first record */
	uint32_t slot_shift;
	uint64_t longest;
	uint64_t first_slot, next_slot; /* the meter holds those from the first up to the next */
	uint64_t open_slot, faded_slot;
	double open_bytes; /* in the open slot, which the meter does not have yet */
};

void tb_profile_release(struct tb_profile *profile);

/* Starts afresh if the scale has changed. If memory runs out, the profile stays empty. */
void tb_profile_add(struct tb_profile *profile, const struct tb_profile_scale *scale, const struct tb_batch *batch);

/* Adds the profile as it stands at `now_ns` to `sum`. False if it is too young to say anything, or of another scale. */
bool tb_profile_add_to(struct tb_profile *profile, const struct tb_profile_scale *scale, uint64_t now_ns,
		       struct tb_mgf *sum);
