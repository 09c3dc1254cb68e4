#include "tests/evaluate/crowd.h"

#include <gsl/gsl_rng.h>
#include <math.h>
#include <stdlib.h>

#define RATE_TOLERANCE 1.004
#define NO_PACKET UINT32_MAX

static bool append(struct crowd *crowd, size_t *capacity, struct crowd_packet packet)
{
	if (crowd->packet_count == *capacity) {
		struct crowd_packet *packets =
			reallocarray(crowd->packets, *capacity = 2 * *capacity + 1024, sizeof(*packets));

		if (!packets)
			return false;
		crowd->packets = packets;
	}
	crowd->packets[crowd->packet_count++] = packet;
	crowd->classes[packet.class_index].packets++;
	crowd->mean_bps += 8 * packet.bytes / crowd->duration_s;
	return true;
}

static bool add_class(struct crowd *crowd, size_t *capacity, const struct crowd_part *part, double offset_share)
{
	const struct tb_trace *trace = part->trace;
	const int64_t lap_ns = (int64_t)(trace->duration_ns + trace->duration_ns / trace->row_count);
	const int64_t end_ns = (int64_t)(1e9 * crowd->duration_s);
	const uint16_t index = (uint16_t)crowd->class_count++;
	struct tb_trace_packet packet;

	crowd->classes[index] = (struct crowd_class){ part->delay_s, part->violation, 0 };
	for (int64_t start_ns = -(int64_t)(offset_share * (double)lap_ns); start_ns < end_ns; start_ns += lap_ns) {
		struct tb_trace_cursor cursor = tb_trace_cursor(trace, 0, trace->row_count);

		while (tb_trace_next(&cursor, &packet) && start_ns + (int64_t)packet.time_ns < end_ns) {
			const int64_t time_ns = start_ns + (int64_t)packet.time_ns;

			if (time_ns >= (int64_t)(1e9 * part->start_s) &&
			    !append(crowd, capacity,
				    (struct crowd_packet){ (uint64_t)time_ns, (uint16_t)packet.bytes, index }))
				return false;
		}
	}
	return true;
}

/* Of the packets of one frame, which share an instant, the short last one stays last. */
static int by_time(const void *a, const void *b)
{
	const struct crowd_packet *first = a, *second = b;

	if (first->time_ns != second->time_ns)
		return first->time_ns < second->time_ns ? -1 : 1;
	if (first->class_index != second->class_index)
		return first->class_index - second->class_index;
	return second->bytes - first->bytes;
}

bool crowd_make(struct crowd *crowd, const struct crowd_part *parts, double duration_s, unsigned long seed)
{
	gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
	size_t capacity = 0;
	bool good = true;

	*crowd = (struct crowd){ .duration_s = duration_s };
	gsl_rng_set(random, seed);
	for (const struct crowd_part *part = parts; part->copies; part++)
		for (unsigned copy = 0; good && copy < part->copies; copy++)
			good = add_class(crowd, &capacity, part, gsl_rng_uniform(random));
	gsl_rng_free(random);
	if (good && crowd->packets)
		qsort(crowd->packets, crowd->packet_count, sizeof(*crowd->packets), by_time);
	return good;
}

/* Packets of equal delay expire in their order of arrival, so each delay is one list through the packets. */
struct lists {
	unsigned count;
	double delay_ns[CROWD_MAX_CLASSES];
	uint32_t first[CROWD_MAX_CLASSES];
	uint32_t *next; /* by packet */
};

static void link_packets(const struct crowd *crowd, struct lists *lists)
{
	for (uint32_t i = (uint32_t)crowd->packet_count; i-- > 0;) {
		const double delay_ns = 1e9 * crowd->classes[crowd->packets[i].class_index].delay_s;
		unsigned list = 0;

		while (list < lists->count && lists->delay_ns[list] != delay_ns)
			list++;
		lists->next[i] = list < lists->count ? lists->first[list] : NO_PACKET;
		lists->count += list == lists->count;
		lists->delay_ns[list] = delay_ns;
		lists->first[list] = i;
	}
}

/* The list whose head is served next: of those that arrive first once the link is free, the most urgent. */
static unsigned next_list(const struct crowd *crowd, const struct lists *lists, double free_ns)
{
	double best_start_ns = INFINITY, best_deadline_ns = INFINITY;
	unsigned best = 0;

	for (unsigned list = 0; list < lists->count; list++) {
		if (lists->first[list] == NO_PACKET)
			continue;

		const double arrival_ns = (double)(int64_t)crowd->packets[lists->first[list]].time_ns;
		const double start_ns = arrival_ns > free_ns ? arrival_ns : free_ns;
		const double deadline_ns = arrival_ns + lists->delay_ns[list];

		if (start_ns < best_start_ns || (start_ns == best_start_ns && deadline_ns < best_deadline_ns)) {
			best_start_ns = start_ns;
			best_deadline_ns = deadline_ns;
			best = list;
		}
	}
	return best;
}

static bool is_enough(const struct crowd *crowd, struct lists lists, double rate_bps)
{
	double lost[CROWD_MAX_CLASSES] = { 0 }, free_ns = 0;

	for (size_t served = 0; served < crowd->packet_count; served++) {
		const unsigned list = next_list(crowd, &lists, free_ns);
		const struct crowd_packet *packet = &crowd->packets[lists.first[list]];
		const struct crowd_class *class = &crowd->classes[packet->class_index];
		const double arrival_ns = (double)(int64_t)packet->time_ns;

		lists.first[list] = lists.next[lists.first[list]];
		if (free_ns <= arrival_ns + lists.delay_ns[list])
			free_ns = (arrival_ns > free_ns ? arrival_ns : free_ns) + packet->bytes * 8e9 / rate_bps;
		else if (++lost[packet->class_index] > class->violation * class->packets)
			return false;
	}
	return true;
}

double crowd_least_link_bps(const struct crowd *crowd)
{
	struct lists lists = { .next = calloc(crowd->packet_count + 1, sizeof(*lists.next)) };
	double low_bps = crowd->mean_bps / 2, high_bps = 1000 * crowd->mean_bps;

	if (!lists.next)
		return NAN;
	link_packets(crowd, &lists);
	while (high_bps > RATE_TOLERANCE * low_bps) {
		const double middle_bps = sqrt(low_bps * high_bps);

		*(is_enough(crowd, lists, middle_bps) ? &high_bps : &low_bps) = middle_bps;
	}
	free(lists.next);
	return high_bps;
}
