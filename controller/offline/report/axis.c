#include "controller/offline/report/axis.h"

#include <math.h>
#include <stdio.h>

#define WANTED_TICKS 6      /* at most; more labels would touch on a phone */
#define MOST_DECADE_TICKS 8 /* on a log axis; beyond it decades are skipped */
#define LARGEST 1e290       /* leaves room to round outwards */
#define SLACK 1e-9          /* keeps rounding from pushing a round number past its tick */

struct unit {
	double size;
	const char *name;
};

static const struct unit time_units[] = { { 1, " s" }, { 1e-3, " ms" }, { 1e-6, " µs" }, { 1e-9, " ns" }, { 0, NULL } };
static const struct unit rate_units[] = { { 1e12, " Tbit/s" }, { 1e9, " Gbit/s" }, { 1e6, " Mbit/s" },
					  { 1e3, " kbit/s" },  { 1, " bit/s" },    { 0, NULL } };

static struct unit unit_for(enum tb_axis_unit kind, double magnitude)
{
	if (kind == TB_AXIS_PLAIN)
		return (struct unit){ 1, "" };
	if (kind == TB_AXIS_SHARE)
		return (struct unit){ 0.01, "%" };

	const struct unit *unit = kind == TB_AXIS_SECONDS ? time_units : rate_units;

	while (unit[1].name && magnitude < unit->size * (1 - SLACK))
		unit++;
	return *unit;
}

/* The tick is written in the unit that suits `magnitude`. */
static void add_tick(struct tb_scale *scale, enum tb_axis_unit kind, double value, double magnitude)
{
	const struct unit unit = unit_for(kind, magnitude);

	if (scale->tick_count == TB_SCALE_MAX_TICKS)
		return;

	struct tb_tick *tick = &scale->ticks[scale->tick_count++];

	tick->value = value;
	if (value == 0)
		snprintf(tick->text, sizeof(tick->text), "0");
	else
		snprintf(tick->text, sizeof(tick->text), "%.8g%s", value / unit.size, unit.name);
}

/* The nearest of 1, 2 and 5 times a power of ten that is no less than `value`. */
static double round_up(double value)
{
	const double decade = pow(10, floor(log10(value)));
	const double lead = value / decade * (1 - SLACK);

	return decade * (lead <= 1 ? 1 : lead <= 2 ? 2 : lead <= 5 ? 5 : 10);
}

static double round_down(double value)
{
	const double decade = pow(10, floor(log10(value) + SLACK));
	const double lead = value / decade * (1 + SLACK);

	return decade * (lead >= 5 ? 5 : lead >= 2 ? 2 : 1);
}

static struct tb_scale linear_scale(const struct tb_axis *axis, double least, double most)
{
	if (axis->min == 0 && least > 0 && least < 0.75 * most)
		least = 0;
	if (most - least <= fmax(1e-6 * fabs(most), 1 / LARGEST)) {
		const double margin = fabs(most) > 1 / LARGEST ? fabs(most) / 2 : 1;

		least = least >= 0 ? 0 : least - margin;
		most += margin;
	}

	const double step = round_up((most - least) / WANTED_TICKS);
	struct tb_scale scale = {
		.min = axis->min == 0 ? floor(least / step + SLACK) * step : least,
		.max = axis->max == 0 ? ceil(most / step - SLACK) * step : most,
	};
	const long first = lround(ceil(scale.min / step - SLACK)), last = lround(floor(scale.max / step + SLACK));

	for (long n = first; n <= last; n++)
		add_tick(&scale, axis->unit, (double)n * step, fmax(fabs(scale.min), fabs(scale.max)));
	return scale;
}

static struct tb_scale log_scale(const struct tb_axis *axis, double least, double most)
{
	if (most < least * 1.001) {
		least /= 2;
		most *= 2;
	}

	const struct tb_scale bare = {
		.log = true,
		.min = axis->min == 0 ? round_down(least) : least,
		.max = axis->max == 0 ? round_up(most) : most,
	};
	const double decades = log10(bare.max) - log10(bare.min);
	const int stride = (int)ceil(decades / MOST_DECADE_TICKS);
	static const int leads[] = { 1, 2, 5 };
	struct tb_scale scale = bare;

	for (int power = (int)floor(log10(bare.min)); power <= log10(bare.max) + SLACK; power++) {
		for (int i = 0; i < (decades < 2.5 ? 3 : 1) && power % stride == 0; i++) {
			const double value = leads[i] * pow(10, power);

			if (value >= bare.min * (1 - SLACK) && value <= bare.max * (1 + SLACK))
				add_tick(&scale, axis->unit, value, value);
		}
	}
	return scale;
}

bool tb_axis_accepts(const struct tb_axis *axis, double value)
{
	return fabs(value) <= LARGEST && (!axis->log || value >= 1 / LARGEST);
}

struct tb_scale tb_axis_scale(const struct tb_axis *axis, double least, double most)
{
	if (least > most) {
		least = axis->log ? 1 : 0;
		most = axis->log ? 10 : 1;
	}
	if (axis->max != 0 && tb_axis_accepts(axis, axis->max))
		most = axis->max;
	if (axis->min != 0 && tb_axis_accepts(axis, axis->min)) {
		least = axis->min;
		most = fmax(most, least);
	}
	least = fmin(least, most);
	return axis->log ? log_scale(axis, least, most) : linear_scale(axis, least, most);
}

double tb_scale_position(const struct tb_scale *scale, double value)
{
	if (scale->log)
		return (log(value) - log(scale->min)) / (log(scale->max) - log(scale->min));
	return (value - scale->min) / (scale->max - scale->min);
}
