#include "controller/offline/trace/sort.h"

#include <stdlib.h>

struct table {
	struct tb_trace_row *rows;
	uint32_t *positions;
};

static void move(struct table to, size_t to_index, struct table from, size_t from_index)
{
	to.rows[to_index] = from.rows[from_index];
	if (from.positions)
		to.positions[to_index] = from.positions[from_index];
}

/* Only the rows where the two runs overlap are touched. */
static void merge(struct table table, struct table spare, size_t first, size_t middle, size_t end)
{
	size_t to = middle, right = middle;

	while (to > first && table.rows[to - 1].time_ns > table.rows[middle].time_ns)
		to--;

	const size_t count = middle - to;

	for (size_t i = 0; i < count; i++)
		move(spare, i, table, to + i);
	for (size_t left = 0; left < count; to++) {
		if (right < end && table.rows[right].time_ns < spare.rows[left].time_ns)
			move(table, to, table, right++);
		else
			move(table, to, spare, left++);
	}
}

static void sort(struct table table, struct table spare, size_t first, size_t end)
{
	const size_t middle = first + (end - first) / 2;
	size_t ordered_end = first + 1;

	while (ordered_end < end && table.rows[ordered_end - 1].time_ns <= table.rows[ordered_end].time_ns)
		ordered_end++;
	if (ordered_end >= end)
		return;
	if (ordered_end < middle)
		sort(table, spare, first, middle);
	sort(table, spare, middle, end);
	merge(table, spare, first, middle, end);
}

bool tb_rows_sort(struct tb_trace_row *rows, uint32_t *positions, size_t count)
{
	const struct table spare = {
		.rows = malloc((count / 2 + 1) * sizeof(*rows)),
		.positions = positions ? malloc((count / 2 + 1) * sizeof(*positions)) : NULL,
	};
	const bool has_memory = spare.rows && (spare.positions || !positions);

	if (has_memory)
		sort((struct table){ rows, positions }, spare, 0, count);
	free(spare.rows);
	free(spare.positions);
	return has_memory;
}
