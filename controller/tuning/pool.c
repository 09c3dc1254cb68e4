#include "controller/tuning/pool.h"

#include <stdlib.h>
#include <string.h>

#include "controller/tuning/queue.h"

#define RECENT_EPISODES 1.5 /* between one and two: one burst is no trend */
#define HISTORY_S 64.0      /* how far the history reaches back */
#define SHARE_MEMORY_S 30.0 /* the mean age of the history */
#define WEIGHTY_SHARE 0.02  /* of the pool's need; one subscriber among thousands is no reason to forget */
#define LEAST_BUDGET 0.5    /* of the delay; a class that one frame delays more says so itself */

static void forget(struct tb_pool *pool)
{
	for (unsigned band = 0; band < TB_MAX_BANDS; band++) {
		if (pool->bands[band])
			tb_history_release(&pool->bands[band]->history);
		free(pool->bands[band]);
		pool->bands[band] = NULL;
	}
	pool->history_bps = 0;
	pool->hold = (struct tb_hold){ 0 };
}

void tb_pool_leave(struct tb_pool *pool, double offered_bps)
{
	if (offered_bps > WEIGHTY_SHARE * pool->history_bps) {
		pool->former_bps = fmax(pool->former_bps, pool->history_bps);
		pool->former_s = pool->history_bps >= pool->former_bps ? HISTORY_S : pool->former_s;
		forget(pool);
	}
}

void tb_pool_release(struct tb_pool *pool)
{
	forget(pool);
	*pool = (struct tb_pool){ 0 };
}

static uint32_t saturating_sum(uint32_t a, uint32_t b)
{
	return a > UINT32_MAX - b ? UINT32_MAX : a + b;
}

static struct tb_band_sum *join_band(struct tb_sums *sums, unsigned band, double violation, double usual_bps)
{
	struct tb_band_sum *sum = &sums->bands[band];

	if (sum->violation == 0) {
		memset(sum->slots, 0, sums->slot_count * sizeof(*sum->slots));
		sum->violation = violation;
		sum->usual_bps = 0;
	}
	sum->violation = fmin(sum->violation, violation);
	sum->usual_bps += usual_bps;
	return sum;
}

void tb_sums_add_class(struct tb_sums *sums, const struct tb_bands *bands, const struct tb_batch *batch,
		       const struct tb_class_config *class, double usual_bps, bool drops_older)
{
	struct tb_band_sum *sum = join_band(sums, tb_bands_find(bands, class->delay_s), class->violation, usual_bps);

	for (const struct tb_probe_record *record = batch->records; record < batch->records + batch->count; record++) {
		const uint64_t slot = tb_batch_last_ns(batch, record) >> bands->slot_shift;
		uint64_t place = slot > sums->first_slot ? slot - sums->first_slot : 0;

		if (slot < sums->first_slot && drops_older)
			continue;
		place = place < sums->slot_count ? place : sums->slot_count - 1;
		sum->slots[place].packets = saturating_sum(sum->slots[place].packets, record->packets);
		sum->slots[place].bytes = saturating_sum(sum->slots[place].bytes, record->bytes);
	}
}

static void add_slots(struct tb_band_sum *sum, const struct tb_band_sum *part, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++) {
		sum->slots[i].packets = saturating_sum(sum->slots[i].packets, part->slots[i].packets);
		sum->slots[i].bytes = saturating_sum(sum->slots[i].bytes, part->slots[i].bytes);
	}
}

void tb_sums_add(struct tb_sums *sums, const struct tb_sums *part)
{
	for (unsigned band = 0; band < TB_MAX_BANDS; band++) {
		const struct tb_band_sum *from = &part->bands[band];

		if (from->violation > 0)
			add_slots(join_band(sums, band, from->violation, from->usual_bps), from, sums->slot_count);
	}
}

double tb_pool_budget_s(const struct tb_pool *pool, double delay_s)
{
	return fmax(tb_queue_expiry_s(delay_s) - 8 * TB_FULL_FRAME_BYTES / fmax(pool->usable_bps, 1),
		    LEAST_BUDGET * delay_s);
}

/* Turns summed slots into a batch, whose records go into `records`. */
static struct tb_batch batch_of(const struct tb_band_sum *sum, const struct tb_sums *sums, uint32_t slot_shift,
				struct tb_probe_record *records)
{
	struct tb_batch batch = { .records = records,
				  .slot_shift = slot_shift,
				  .slot_s = ldexp(1e-9, (int)slot_shift) };

	batch.end_slot = sums->first_slot + sums->slot_count;
	batch.duration_s = sums->slot_count * batch.slot_s;
	for (uint32_t i = 0; i < sums->slot_count; i++) {
		if (!sum->slots[i].packets)
			continue;
		records[batch.count++] =
			(struct tb_probe_record){ sums->first_slot + i, sum->slots[i].packets, sum->slots[i].bytes };
		batch.packets += sum->slots[i].packets;
		batch.bytes += sum->slots[i].bytes;
	}
	return batch;
}

/* Under earliest deadline first, what this FIFO loses falls on the band itself, so only its own packets earn losses. */
static double band_need_bps(const struct tb_pool_band *band)
{
	const struct tb_losses *whole = &band->history.whole, *recent = &band->history.recent;
	const double violation = band->violation * tb_average_of(&band->own_share, 1);
	const double trend_bps = fmin(tb_losses_rate_bps(recent, violation * recent->offered_packets),
				      tb_losses_episodes_bps(recent, RECENT_EPISODES));

	return fmax(tb_losses_rate_bps(whole, TB_POOL_AIM * violation * whole->offered_packets), trend_bps);
}

void tb_pool_update(struct tb_pool *pool, const struct tb_bands *bands, const struct tb_sums *sums)
{
	struct tb_probe_record records[TB_PERIOD_SLOTS];
	struct tb_band_sum so_far; /* this band and the more urgent ones */
	struct tb_batch batch = { 0 };

	memset(so_far.slots, 0, sums->slot_count * sizeof(*so_far.slots));
	pool->history_bps = 0;
	pool->former_s -= ldexp(1e-9 * sums->slot_count, (int)bands->slot_shift);
	if (pool->former_s <= 0)
		pool->former_bps = pool->former_s = 0;
	for (unsigned index = 0; index < bands->count; index++) {
		const struct tb_band_sum *sum = &sums->bands[index];
		const double urgent_packets = batch.packets;

		if (sum->violation > 0 && !pool->bands[index])
			pool->bands[index] = calloc(1, sizeof(*pool->bands[index]));

		struct tb_pool_band *band = pool->bands[index];

		if (band)
			band->violation = sum->violation;
		if (!band || sum->violation == 0)
			continue;
		add_slots(&so_far, sum, sums->slot_count);
		batch = batch_of(&so_far, sums, bands->slot_shift, records);
		for (unsigned urgent = 0; urgent < index; urgent++)
			if (sums->bands[urgent].violation > 0)
				batch.overtaking_bytes += sums->bands[urgent].usual_bps / 8 *
							  (bands->delay_s[index] - bands->delay_s[urgent]);
		tb_average_add(&band->own_share, batch.packets - urgent_packets, batch.packets,
			       batch.duration_s / SHARE_MEMORY_S);
		tb_history_add(&band->history, &batch, tb_pool_budget_s(pool, bands->delay_s[index]), band->violation);
		pool->history_bps = fmax(pool->history_bps, band_need_bps(band));
	}
}

double tb_pool_need_bps(struct tb_pool *pool)
{
	return tb_hold_update(&pool->hold, 0, fmax(pool->history_bps, pool->model_bps), 0);
}

double tb_pool_failed_share(const struct tb_pool *pool)
{
	double share = pool->model_share;

	for (unsigned index = 0; index < TB_MAX_BANDS; index++) {
		const struct tb_pool_band *band = pool->bands[index];

		if (band && band->violation > 0 && band->own_share.amount > 0)
			share = fmax(share, tb_losses_share(&band->history.whole, pool->usable_bps) /
						    tb_average_of(&band->own_share, 1));
	}
	return fmin(share, 1);
}
