/* Asks ahead for the state that a burst will read: in stages, each of which reads what the one before asked for. */
#pragma once

#include "dataplane/engine/state.h"

void tb_prefetch_arrivals(const struct tb_engine *engine, const struct tb_arrival *arrivals, uint32_t count);
void tb_prefetch_fired(const struct tb_engine *engine);
