/*
 * The window lengths of meters and tables. They run 1, 2, 3 and so on, thinned out to `per_octave` evenly spaced
 * lengths in each octave: with 2, they are 1, 2, 3, 4, 6, 8, 12, 16.
 */
#pragma once

#include <tailbound/chernoff.h>

struct tb_windows {
	unsigned per_octave, count;
};

static inline uint64_t tb_windows_length(struct tb_windows windows, unsigned index)
{
	const unsigned place = index + 1, per_octave = windows.per_octave;

	return place < per_octave ? place : (uint64_t)(per_octave + place % per_octave) << (place / per_octave - 1);
}

/* False if the options are outside their domain. */
static inline bool tb_windows_init(struct tb_windows *windows, const struct tb_mgf_windows *options)
{
	if (!options || !options->longest || options->longest > UINT64_C(1) << 40 || options->per_octave > 8 ||
	    __builtin_popcount(options->per_octave) != 1)
		return false;
	*windows = (struct tb_windows){ .per_octave = options->per_octave, .count = 1 };
	while (tb_windows_length(*windows, windows->count) <= options->longest)
		windows->count++;
	return true;
}

static inline bool tb_windows_equal(struct tb_windows a, struct tb_windows b)
{
	return a.per_octave == b.per_octave && a.count == b.count;
}
