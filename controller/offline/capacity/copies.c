#include "controller/offline/capacity/copies.h"

#include <math.h>
#include <stdlib.h>

#include "controller/offline/analysis/wording.h"

/* Each copy costs memory, and a search of its trace in each round. Beyond this many the model alone is accurate. */
#define MAX_SIMULATED_COPIES 10000
/* A round starts with the last one's backlog, and cuts bursts short. It must be long enough for that not to matter. */
#define ROUND_DELAYS 50
#define ROUND_INTERVALS 8
#define LEAST_DELAYS 250  /* a shorter simulation shows the queue filling only a few times */
#define MOST_ROUNDS 2000  /* beyond them, longer rounds are worth more, unless they would repeat the trace */
#define LONGEST_NS 0x1p61 /* a simulation stays below it, so that its times and a trace's period fit in 63 bits */

/* A copy's place in its trace. They form a binary heap, with the earliest at the top. */
struct copy {
	uint64_t time_ns; /* of `row`, once shifted */
	const struct tb_trace_row *row;
	uint32_t part;
};

struct tb_copies {
	const struct tb_copies_part *parts;
	struct tb_copies_plan plan;
	unsigned short random[3];
	uint32_t round; /* how many have started */
	size_t count;
	struct copy heap[];
};

uint64_t tb_copies_period_ns(const struct tb_trace *trace)
{
	return trace->duration_ns + trace->duration_ns / (trace->row_count - 1) + 1;
}

struct tb_copies_plan tb_copies_plan(const struct tb_copies_part *parts, size_t count, struct tb_copies_budget budget,
				     double interval_s)
{
	double rows_per_ns = 0, packets_per_ns = 0, copies = 0, delay_ns = 0, needed_ns = 0, longest_period_ns = 0;

	for (const struct tb_copies_part *part = parts; part < parts + count; part++) {
		const double period_ns = (double)tb_copies_period_ns(part->trace);
		const double part_packets_per_ns = part->copies * (double)part->trace->packets / period_ns;

		rows_per_ns += part->copies * (double)part->trace->row_count / period_ns;
		packets_per_ns += part_packets_per_ns;
		copies += part->copies;
		delay_ns = fmax(delay_ns, part->delay_s * 1e9);
		needed_ns = fmax(needed_ns, TB_ENOUGH_LATE_PACKETS / part->violation / part_packets_per_ns);
		longest_period_ns = fmax(longest_period_ns, period_ns);
	}

	const double total_ns = fmin(fmin(budget.rows / rows_per_ns, budget.packets / packets_per_ns), LONGEST_NS);
	const double round_ns = fmax(ROUND_DELAYS * delay_ns, ROUND_INTERVALS * interval_s * 1e9);
	const double rounds = ceil(fmax(fmin(total_ns / round_ns, MOST_ROUNDS), total_ns / longest_period_ns));

	if (copies > MAX_SIMULATED_COPIES || total_ns < fmax(needed_ns, LEAST_DELAYS * delay_ns))
		return (struct tb_copies_plan){ 0 };
	return (struct tb_copies_plan){ (uint64_t)(total_ns / rounds), (uint32_t)rounds, 1 };
}

struct tb_copies *tb_copies_start(const struct tb_copies_part *parts, size_t count, const struct tb_copies_plan *plan)
{
	size_t total = 0;

	for (size_t i = 0; i < count; i++)
		total += parts[i].copies;

	struct tb_copies *copies = calloc(1, sizeof(*copies) + total * sizeof(*copies->heap));

	if (!copies)
		return NULL;
	copies->parts = parts;
	copies->plan = *plan;
	copies->random[0] = 0x330e; /* as srand48() does */
	copies->random[1] = (unsigned short)plan->seed;
	copies->random[2] = (unsigned short)(plan->seed >> 16);
	for (uint32_t part = 0; part < count; part++)
		for (uint32_t i = 0; i < parts[part].copies; i++)
			copies->heap[copies->count++].part = part;
	return copies;
}

static void sift_down(struct tb_copies *copies, size_t at)
{
	struct copy *heap = copies->heap;
	const struct copy moved = heap[at];

	for (size_t child; (child = 2 * at + 1) < copies->count; at = child) {
		child += child + 1 < copies->count && heap[child + 1].time_ns < heap[child].time_ns;
		if (heap[child].time_ns >= moved.time_ns)
			break;
		heap[at] = heap[child];
	}
	heap[at] = moved;
}

/* Puts a copy at the first row from `place_ns` on, which then comes that much after `start_ns`. */
static void seek(struct copy *copy, const struct tb_trace *trace, uint64_t place_ns, uint64_t start_ns)
{
	size_t low = 0, high = trace->row_count;

	while (low < high) {
		const size_t middle = low + (high - low) / 2;

		if (trace->rows[middle].time_ns < place_ns)
			low = middle + 1;
		else
			high = middle;
	}
	if (low == trace->row_count) {
		copy->row = trace->rows;
		copy->time_ns = start_ns + tb_copies_period_ns(trace) - place_ns;
	} else {
		copy->row = &trace->rows[low];
		copy->time_ns = start_ns + copy->row->time_ns - place_ns;
	}
}

static void start_round(struct tb_copies *copies)
{
	const uint64_t start_ns = copies->round++ * copies->plan.round_ns;

	for (struct copy *copy = copies->heap; copy < copies->heap + copies->count; copy++) {
		const struct tb_trace *trace = copies->parts[copy->part].trace;

		seek(copy, trace, (uint64_t)(erand48(copies->random) * (double)tb_copies_period_ns(trace)), start_ns);
	}
	for (size_t i = copies->count / 2; i-- > 0;)
		sift_down(copies, i);
}

bool tb_copies_next(struct tb_copies *copies, struct tb_copies_row *next)
{
	struct copy *first = copies->heap;

	while (!first->row || first->time_ns >= copies->round * copies->plan.round_ns) {
		if (copies->round == copies->plan.rounds)
			return false;
		start_round(copies);
	}

	const struct tb_trace *trace = copies->parts[first->part].trace;
	const uint64_t row_ns = first->row->time_ns;

	*next = (struct tb_copies_row){ *first->row, first->part };
	next->row.time_ns = first->time_ns;
	if (++first->row < trace->rows + trace->row_count) {
		first->time_ns += first->row->time_ns - row_ns;
	} else {
		first->row = trace->rows;
		first->time_ns += tb_copies_period_ns(trace) - row_ns;
	}
	sift_down(copies, 0);
	return true;
}

static bool append(struct tb_trace *merged, size_t *capacity, const struct tb_trace_row *row)
{
	if (merged->row_count == *capacity) {
		*capacity += *capacity / 4 + 65536;

		struct tb_trace_row *rows = reallocarray(merged->rows, *capacity, sizeof(*rows));

		if (!rows)
			return false;
		merged->rows = rows;
	}
	merged->rows[merged->row_count++] = *row;
	merged->packets += tb_trace_row_packets(row, merged->mtu_bytes);
	merged->bytes += row->bytes;
	return true;
}

bool tb_copies_merge(const struct tb_copies_part *part, const struct tb_copies_plan *plan, struct tb_trace *merged)
{
	struct tb_copies *copies = tb_copies_start(part, 1, plan);
	struct tb_copies_row next;
	size_t capacity = 0;
	bool good = copies;

	*merged =
		(struct tb_trace){ .mtu_bytes = part->trace->mtu_bytes, .duration_ns = plan->rounds * plan->round_ns };
	while (good && tb_copies_next(copies, &next))
		good = append(merged, &capacity, &next.row);
	free(copies);
	if (!good)
		tb_trace_release(merged);
	return good;
}
