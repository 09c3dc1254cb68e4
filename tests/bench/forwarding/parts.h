/* The parts of the benchmark. Each prints a Markdown table. */
#pragma once

/* Runs the scenes whose names match the shell pattern `only`, or all if it is NULL. */
void bench_speed(const char *only);
void bench_memory(void);
void bench_workers(void);

/* Runs alternate, and each figure is the median of this many. */
#define BENCH_RUNS 9
