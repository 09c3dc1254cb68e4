#include "controller/tuning/profile.h"

#include <math.h>

#define MEMORY_S 30.0   /* old traffic fades at this pace: its mean age is that of the history's minute */
#define LEAST_AGE_S 1.0 /* a shorter record is only the first burst, which would pass for the class's constant rate */

void tb_profile_release(struct tb_profile *profile)
{
	tb_mgf_meter_free(profile->meter);
	*profile = (struct tb_profile){ 0 };
}

static bool has_scale(const struct tb_profile *profile, const struct tb_profile_scale *scale)
{
	return profile->meter && profile->slot_shift == scale->slot_shift && profile->longest == scale->windows.longest;
}

static bool start(struct tb_profile *profile, const struct tb_profile_scale *scale, uint64_t slot)
{
	tb_profile_release(profile);
	profile->slot_shift = scale->slot_shift;
	profile->longest = scale->windows.longest;
	profile->first_slot = profile->next_slot = profile->open_slot = profile->faded_slot = slot;
	return tb_mgf_meter_new(&scale->windows, &profile->meter) == TB_MODEL_OK;
}

/* Opens a later slot. Traffic that comes too late for its own slot counts in the open one. */
static void move_to(struct tb_profile *profile, uint64_t slot)
{
	if (slot <= profile->open_slot)
		return;
	tb_mgf_meter_record(profile->meter, profile->open_slot - profile->next_slot, profile->open_bytes);
	profile->next_slot = profile->open_slot + 1;
	profile->open_slot = slot;
	profile->open_bytes = 0;
}

void tb_profile_add(struct tb_profile *profile, const struct tb_profile_scale *scale, const struct tb_batch *batch)
{
	for (const struct tb_probe_record *record = batch->records; record < batch->records + batch->count; record++) {
		const uint64_t slot = tb_batch_last_ns(batch, record) >> scale->slot_shift;

		if (!has_scale(profile, scale) && !start(profile, scale, slot))
			return;
		move_to(profile, slot);
		profile->open_bytes += record->bytes;
	}
}

bool tb_profile_add_to(struct tb_profile *profile, const struct tb_profile_scale *scale, uint64_t now_ns,
		       struct tb_mgf *sum)
{
	const double slot_s = ldexp(1e-9, (int)scale->slot_shift);
	const uint64_t slot = now_ns >> scale->slot_shift;

	if (!has_scale(profile, scale) || tb_slots_between(profile->first_slot, slot) * slot_s < LEAST_AGE_S)
		return false;

	/* The second step records the silence since the last traffic. */
	move_to(profile, slot - 1);
	move_to(profile, slot);

	const bool is_added = tb_mgf_add_meter(sum, profile->meter, 1) == TB_MODEL_OK;

	tb_mgf_meter_forget(profile->meter, exp(-tb_slots_between(profile->faded_slot, slot) * slot_s / MEMORY_S));
	profile->faded_slot = slot;
	return is_added;
}
