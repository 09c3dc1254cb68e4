/* Finds where urgent traffic fills a ceil or the link, and which classes are the cause. */
#pragma once

#include "controller/tuning/promises.h"

/* Brings each class's greed up to date, by the loads. A class that becomes overloaded leaves the pools above it. */
void tb_bottlenecks_watch(const struct tb_promises *promises, const struct tb_promises_scene *scene, double elapsed_s);
