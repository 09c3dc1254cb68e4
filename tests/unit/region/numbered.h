/* Messages in which every field follows from a number, so that a torn copy shows. */
#pragma once

#include "dataplane/shared/region.h"

static inline struct tb_settings numbered_settings(uint32_t n)
{
	return (struct tb_settings){ n, n + 1000ULL, n + 2000ULL, n, 2 * n, 3 * n, .target_ns = 4 * n };
}

static inline struct tb_probe_record numbered_record(uint32_t n)
{
	return (struct tb_probe_record){ .slot = n, .packets = 2 * n, .bytes = 3 * n };
}
