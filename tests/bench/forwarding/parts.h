/* The parts of the benchmark. Each prints a Markdown table. */
#pragma once

/* Runs the scenes whose names match the shell pattern `only`, or all if it is NULL. */
void bench_speed(const char *only);
void bench_memory(void);
void bench_tcp(void);
void bench_workers(const char *only);

/* Runs alternate, and each figure is the median of this many. */
#define BENCH_RUNS 9

/* On the real clock, a link counts as full if this much more than it carries is received. */
#define FULL_LINK_LOAD 1.1
/* The search for the fastest such link starts here, and takes this many runs before those that count. */
#define FIRST_LINK_PPS 4e6
#define SEARCH_RUNS 6

/*
 * Returns a link rate that a run has shown to be kept full. The faster the link, the less time is left to receive, so
 * each run moves the link a third of the way to where the two balance.
 */
static inline double follow_full_link(double *link_pps, double received_pps, double sent_pps)
{
	const double fillable_pps = received_pps / FULL_LINK_LOAD;

	*link_pps += (fillable_pps - *link_pps) / 3;
	return sent_pps < fillable_pps ? sent_pps : fillable_pps;
}
