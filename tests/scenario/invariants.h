/* What must hold inside an engine between any two calls. */
#pragma once

#include "dataplane/engine/engine.h"

/* Fails the test if something does not. `class_count` is one past the last class that has been set. */
void check_invariants(const struct tb_engine *engine, uint32_t class_count);
