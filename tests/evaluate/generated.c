#include "tests/evaluate/generated.h"

#include <math.h>
#include <stdlib.h>

#define DAY_S 1800.0     /* a day, shortened */
#define MOST_PACKETS 4e7 /* on average; a faster trace is shorter */
#define SMALL_BYTES 200  /* packets shrink with the rate, down to this */

static double tenfold_step(double time_s)
{
	return time_s >= 200 && time_s < 400 ? 10 : 1;
}

static double daily_cycle(double time_s)
{
	return 1 - 0.8 * cos(2 * M_PI * time_s / DAY_S);
}

static double rare_bursts(double time_s)
{
	return fmod(time_s, 150) > 149 ? 10 : 1;
}

#define RATE(bps) .mean_bps = (bps), .packet_bytes = 1000
#define ON_OFF(count) .sources = (count), .on_s = 0.02, .off_s = 0.06

const struct generated generated_traces[] = {
	{ "Poisson", { RATE(5e6) }, 600, 0 },
	{ "on-off", { RATE(5e6), ON_OFF(1) }, 600, 0 },
	{ "Pareto on-off", { RATE(5e6), ON_OFF(1), .pareto_shape = 1.4 }, 600, 0 },
	{ "50 sources", { RATE(10e6), ON_OFF(50) }, 600, 0 },
	{ "10 Pareto sources", { RATE(10e6), ON_OFF(10), .pareto_shape = 1.4 }, 600, 0 },
	{ "10 slow sources", { RATE(5e6), .sources = 10, .on_s = 1, .off_s = 3 }, 600, 0 },
	{ "tenfold step", { RATE(2e6), .envelope = tenfold_step }, 600, 0 },
	{ "a burst every 150 s", { RATE(2e6), .envelope = rare_bursts }, 3600, 0 },
	{ "daily cycle", { RATE(5e6), ON_OFF(10), .envelope = daily_cycle }, DAY_S, 0 },
	{ "Poisson", { RATE(5e6) }, 8000, 1e-5 },
	{ "on-off", { RATE(5e6), ON_OFF(1) }, 8000, 1e-5 },
	{ "short bursts", { RATE(5e6), .sources = 1, .on_s = 0.002, .off_s = 0.098, .is_paced = true }, 8000, 1e-5 },
	{ "sparse bursts", { RATE(1e6), .sources = 1, .on_s = 0.005, .off_s = 0.495 }, 40000, 1e-5 },
	{ "sudden bursts", { RATE(1e6), .sources = 1, .on_s = 0.0001, .off_s = 0.0999 }, 40000, 1e-5 },
	{ "10 sources", { RATE(5e6), ON_OFF(10) }, 8000, 1e-5 },
	{ "50 sources", { RATE(20e6), ON_OFF(50) }, 4000, 1e-5 },
	{ "10 slow sources", { RATE(5e6), .sources = 10, .on_s = 0.2, .off_s = 0.6 }, 8000, 1e-5 },
	{ "50 slow sources", { RATE(5e6), .sources = 50, .on_s = 0.2, .off_s = 3.8, .is_paced = true }, 8000, 1e-5 },
	{ 0 },
};

static bool append(struct tb_trace *trace, size_t *capacity, struct tb_trace_row row)
{
	if (trace->row_count == *capacity) {
		struct tb_trace_row *rows = reallocarray(trace->rows, *capacity = 2 * *capacity + 1024, sizeof(*rows));

		if (!rows)
			return false;
		trace->rows = rows;
	}
	trace->rows[trace->row_count++] = row;
	trace->packets++;
	trace->bytes += row.bytes;
	trace->duration_ns = row.time_ns;
	return true;
}

bool generated_make(const struct generated *generated, double scale, unsigned long seed, struct tb_trace *trace)
{
	struct pattern pattern = generated->pattern;
	struct generator generator;
	size_t capacity = 0;
	double first_s = NAN;
	bool good = true;

	pattern.mean_bps *= scale;
	pattern.packet_bytes = (uint32_t)fmax(pattern.packet_bytes * fmin(scale, 1), SMALL_BYTES);

	const double end_s = fmin(generated->duration_s, MOST_PACKETS * 8 * pattern.packet_bytes / pattern.mean_bps);

	*trace = (struct tb_trace){ .mtu_bytes = TB_TRACE_DEFAULT_MTU_BYTES };
	generator_start(&generator, &pattern, seed, 0);
	while (good && generator_next(&generator, end_s)) {
		first_s = fmin(first_s, generator.time_s);
		good = append(trace, &capacity,
			      (struct tb_trace_row){ (uint64_t)(1e9 * (generator.time_s - first_s)),
						     pattern.packet_bytes, 1 });
	}
	generator_stop(&generator);
	return good;
}
