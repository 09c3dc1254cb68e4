#include "controller/offline/model/stream.h"

#include <inttypes.h>
#include <math.h>
#include <tailbound/network.h>

#define LEAST_PACKETS 10
#define LEAST_RUNS 100 /* fewer leave a variance too uncertain */

static double run_scv(const struct tb_trace *trace, uint64_t length, double mean_gap_ns)
{
	struct tb_trace_cursor ahead = tb_trace_cursor(trace, 0, trace->row_count), behind = ahead;
	struct tb_trace_packet first, last;
	double squares = 0;

	for (uint64_t i = 0; i < length; i++)
		tb_trace_next(&ahead, &last);
	while (tb_trace_next(&ahead, &last) && tb_trace_next(&behind, &first)) {
		const double excess = (double)(last.time_ns - first.time_ns) / mean_gap_ns - (double)length;

		squares += excess * excess;
	}
	return squares / (double)(trace->packets - length) / (double)length;
}

bool tb_stream_measure(const struct tb_trace *trace, double service, double service_scv, struct tb_stream *stream,
		       struct tb_error *error)
{
	if (trace->packets < LEAST_PACKETS || trace->duration_ns == 0)
		return tb_fail(error, "%s: %" PRIu64 " packets in %g s are too few for a rate; give a longer trace",
			       trace->name, trace->packets, (double)trace->duration_ns / 1e9);

	const double mean_gap_ns = (double)trace->duration_ns / (double)(trace->packets - 1);
	const double load = fmin(1e9 / mean_gap_ns / service, 1);
	double longest = -INFINITY;

	stream->rate = 1e9 / mean_gap_ns;
	/* In mean gaps, k packets leave sqrt(2 k variance) - k (1 - load) of work; the largest is Kingman's wait. */
	for (uint64_t k = 1; k == 1 || k * LEAST_RUNS <= trace->packets; k *= 2) {
		const double scv = fmin(run_scv(trace, k, mean_gap_ns), TB_NETWORK_MAX_SCV);
		const double work = sqrt(2 * (double)k * (scv + load * load * service_scv)) - (double)k * (1 - load);

		if (k == 1)
			stream->gap_scv = scv;
		if (work > longest) {
			longest = work;
			stream->scv = scv;
			stream->run_packets = k;
		}
	}
	return true;
}
