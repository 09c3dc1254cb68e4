/* A plot's axis: its range, rounded outwards to round numbers, and its ticks. */
#pragma once

#include <stdbool.h>

enum tb_axis_unit {
	TB_AXIS_PLAIN,
	TB_AXIS_SECONDS, /* 0.02 reads "20 ms" */
	TB_AXIS_RATE,    /* 5e6 reads "5 Mbit/s" */
	TB_AXIS_SHARE,   /* 0.001 reads "0.1%" */
};

struct tb_axis {
	const char *label;
	bool log;
	enum tb_axis_unit unit;
	double min, max; /* 0: from the data. A linear axis then includes 0 unless the data lie far from it. */
};

#define TB_SCALE_MAX_TICKS 16 /* more than any axis is given */

struct tb_scale {
	bool log;
	double min, max;
	unsigned tick_count;
	struct tb_tick {
		double value;
		char text[32];
	} ticks[TB_SCALE_MAX_TICKS];
};

/* Whether the value has a place on such an axis. */
bool tb_axis_accepts(const struct tb_axis *axis, double value);

/* Lays the axis out for data from `least` to `most`; least > most stands for no data. */
struct tb_scale tb_axis_scale(const struct tb_axis *axis, double least, double most);

/* 0 at the scale's min and 1 at its max. */
double tb_scale_position(const struct tb_scale *scale, double value);
