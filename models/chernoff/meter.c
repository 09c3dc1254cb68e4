/* Long windows are built from long blocks and sampled less often, so a slot costs the same however long they are. */
#include "models/chernoff/meter.h"

#include <stdlib.h>

#include "models/numeric/domain.h"

#define MAX_AMOUNT 1e18   /* in one slot, so that theta times any window stays finite */
#define LEAST_AMOUNT 1e-9 /* below this a window counts as empty, which keeps a histogram's scale finite */
#define LEAST_WEIGHT 0.01 /* of one window; a bin that has faded below this is emptied, so that an old peak goes */
#define LEAST_BLOCKS 4    /* windows overlap by three quarters or more, so one of them holds most of any burst */

static unsigned level_of(struct tb_windows windows, unsigned index)
{
	const uint64_t least = windows.per_octave > LEAST_BLOCKS ? windows.per_octave : LEAST_BLOCKS;
	unsigned level = 0;

	while (tb_windows_length(windows, index) >> level >= 2 * least)
		level++;
	return level;
}

enum tb_model_status tb_mgf_meter_new(const struct tb_mgf_windows *options, struct tb_mgf_meter **result)
{
	struct tb_windows windows;

	if (!tb_windows_init(&windows, options))
		return TB_MODEL_DOMAIN;

	const unsigned levels = level_of(windows, windows.count - 1) + 1;
	struct tb_mgf_meter *meter = calloc(1, sizeof(*meter) + windows.count * sizeof(*meter->histograms) +
						       levels * sizeof(*meter->levels));

	if (!meter)
		return TB_MODEL_NO_MEMORY;
	meter->windows = windows;
	meter->level_count = levels;
	meter->levels = (struct tb_meter_level *)(meter->histograms + windows.count);
	for (unsigned i = 0; i < windows.count; i++) {
		const unsigned level = level_of(windows, i);

		meter->histograms[i].blocks = (unsigned)(tb_windows_length(windows, i) >> level);
		if (!meter->levels[level].end_window)
			meter->levels[level].first_window = i;
		meter->levels[level].end_window = i + 1;
	}
	*result = meter;
	return TB_MODEL_OK;
}

void tb_mgf_meter_free(struct tb_mgf_meter *meter)
{
	free(meter);
}

static void add_to_bin(struct tb_meter_histogram *histogram, double amount, double weight)
{
	const unsigned bin = (unsigned)sqrt(amount * histogram->scale);
	struct tb_meter_bin *to = &histogram->bins[bin < TB_METER_BINS ? bin : TB_METER_BINS - 1];

	to->weight += weight;
	to->sum += weight * amount;
}

/* Spreads the bins anew, so that they reach twice as far as `largest`. */
static void rescale(struct tb_meter_histogram *histogram, double largest)
{
	const struct tb_meter_histogram old = *histogram;

	*histogram = (struct tb_meter_histogram){ .blocks = old.blocks, .samples = old.samples };
	if (largest == 0)
		return;
	histogram->scale = TB_METER_BINS * TB_METER_BINS / (2 * largest);
	for (unsigned bin = 0; bin < TB_METER_BINS; bin++)
		if (old.bins[bin].weight > 0)
			add_to_bin(histogram, old.bins[bin].sum / old.bins[bin].weight, old.bins[bin].weight);
}

/* The caller counts them among the samples. */
static inline void add_windows(struct tb_meter_histogram *histogram, double amount, double count)
{
	if (amount < LEAST_AMOUNT)
		return;
	if (histogram->scale == 0 || amount * histogram->scale >= TB_METER_BINS * TB_METER_BINS)
		rescale(histogram, amount);
	add_to_bin(histogram, amount, count);
}

static void sample_windows(struct tb_mgf_meter *meter, const struct tb_meter_level *level)
{
	double amount = 0;
	unsigned blocks = 0;

	for (unsigned i = level->first_window; i < level->end_window; i++) {
		struct tb_meter_histogram *histogram = &meter->histograms[i];

		if (histogram->blocks > level->blocks_seen)
			return;
		while (blocks < histogram->blocks)
			amount += level->recent[(level->blocks_seen - ++blocks) % TB_METER_BLOCKS];
		histogram->samples++;
		add_windows(histogram, amount, 1);
	}
}

/* Every second block completes one of the next level. */
static void add_block(struct tb_mgf_meter *meter, unsigned first_level, double amount)
{
	for (unsigned i = first_level; i < meter->level_count; i++) {
		struct tb_meter_level *level = &meter->levels[i];

		level->recent[level->blocks_seen++ % TB_METER_BLOCKS] = amount;
		sample_windows(meter, level);
		if (level->blocks_seen % 2)
			return;
		amount += level->recent[(level->blocks_seen - 2) % TB_METER_BLOCKS];
	}
}

/*
 * Adds empty blocks to one level alone, whose windows must all be full. After n of them, a window of b blocks still
 * holds the last b - n. In sparse traffic most of those sums are equal, and are recorded together.
 */
static void drain_level(struct tb_mgf_meter *meter, struct tb_meter_level *level, uint64_t count)
{
	const unsigned most_blocks = meter->histograms[level->end_window - 1].blocks;
	double last[TB_METER_BLOCKS] = { 0 }; /* last[n] is the sum of the last n blocks */

	for (unsigned n = 1; n < most_blocks; n++)
		last[n] = last[n - 1] + level->recent[(level->blocks_seen - n) % TB_METER_BLOCKS];
	for (unsigned i = level->first_window; i < level->end_window; i++) {
		struct tb_meter_histogram *histogram = &meter->histograms[i];
		const unsigned fewest = count < histogram->blocks ? histogram->blocks - (unsigned)count : 1;

		histogram->samples += (double)count;
		for (unsigned n = histogram->blocks - 1, equal = 1; n >= fewest; n--, equal++) {
			if (n == fewest || last[n - 1] != last[n]) {
				add_windows(histogram, last[n], equal);
				equal = 0;
			}
		}
	}
	for (uint64_t n = 0; n < count && n < TB_METER_BLOCKS; n++)
		level->recent[(level->blocks_seen + n) % TB_METER_BLOCKS] = 0;
	level->blocks_seen += count;
}

/* Each level takes its empty blocks in pairs, which are the empty blocks of the next. */
static void add_empty_slots(struct tb_mgf_meter *meter, uint64_t count)
{
	uint64_t unpaired = 0; /* bit n: level n has a last block to take, after the pairs */

	for (unsigned i = 0; i < meter->level_count && count; i++) {
		struct tb_meter_level *level = &meter->levels[i];

		for (; count && (level->blocks_seen < TB_METER_BLOCKS || level->blocks_seen % 2); count--)
			add_block(meter, i, 0);
		unpaired |= count % 2 << i;
		count /= 2;
		if (count)
			drain_level(meter, level, 2 * count);
	}
	for (unsigned i = 0; unpaired; i++, unpaired >>= 1)
		if (unpaired & 1)
			add_block(meter, i, 0);
}

enum tb_model_status tb_mgf_meter_record(struct tb_mgf_meter *meter, uint64_t empty_slots, double amount)
{
	if (!tb_is_non_negative(amount))
		return TB_MODEL_DOMAIN;
	if (amount > MAX_AMOUNT)
		return TB_MODEL_TOO_LARGE;
	add_empty_slots(meter, empty_slots);
	add_block(meter, 0, amount);
	return TB_MODEL_OK;
}

enum tb_model_status tb_mgf_meter_forget(struct tb_mgf_meter *meter, double keep)
{
	if (!tb_is_probability(keep))
		return TB_MODEL_DOMAIN;
	for (unsigned i = 0; i < meter->windows.count; i++) {
		struct tb_meter_histogram *histogram = &meter->histograms[i];
		double largest = 0;

		histogram->samples *= keep;
		for (struct tb_meter_bin *bin = histogram->bins; bin < histogram->bins + TB_METER_BINS; bin++) {
			if (bin->weight * keep < LEAST_WEIGHT) {
				*bin = (struct tb_meter_bin){ 0 };
				continue;
			}
			largest = bin->sum / bin->weight;
			bin->weight *= keep;
			bin->sum *= keep;
		}
		/* The upper half of the bins is empty. */
		if (4 * largest * histogram->scale < TB_METER_BINS * TB_METER_BINS)
			rescale(histogram, largest);
	}
	return TB_MODEL_OK;
}

void tb_meter_read_law(const struct tb_meter_histogram *histogram, struct tb_meter_law *law)
{
	*law = (struct tb_meter_law){ .count = 1, .shares = { 1 } };
	for (const struct tb_meter_bin *bin = histogram->bins; bin < histogram->bins + TB_METER_BINS; bin++) {
		if (bin->weight == 0)
			continue;
		law->amounts[law->count] = bin->sum / bin->weight;
		law->shares[law->count++] = bin->weight / histogram->samples;
		law->shares[0] -= bin->weight / histogram->samples;
		law->mean += bin->sum / histogram->samples;
	}
}
