/* A model along one parameter. A value at which it has no answer gives an empty row, and the reason. */
#pragma once

#include "controller/offline/model/study.h"

struct tb_sweep {
	const char *call; /* NAME=FROM..TO */
	const char *shown, *plot;
	uint32_t steps;
	bool log, csv, json;

	char name[256];
	struct tb_knob knob;
	double from, to;
};

/* Reads the call. The setting that it names counts as given. */
bool tb_sweep_prepare(struct tb_sweep *sweep, const struct tb_study *study, struct tb_error *error);

/* Returns an enum tb_exit. */
int tb_sweep_run(const struct tb_sweep *sweep, const struct tb_study *study, struct tb_result *result);
