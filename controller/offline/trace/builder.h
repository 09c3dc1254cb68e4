/* Gathers the rows that a parser finds, and makes a trace of them. For this folder's own files. */
#pragma once

#include "controller/offline/trace/flows.h"
#include "controller/offline/trace/progress.h"
#include "controller/offline/trace/trace.h"
#include "controller/text/input.h"

struct tb_builder {
	struct tb_trace *trace;
	const struct tb_trace_options *options;
	struct tb_input *input;
	struct tb_error *error;
	bool wrong_call; /* the kind of the failure */
	struct tb_progress progress;

	size_t capacity;
	uint64_t last_key; /* see key_of() */
	bool has_time;
	uint64_t untimed_rows, backward_rows, cut_rows;
	bool guessed_bytes;       /* nothing says that the sizes are bytes */
	uint64_t written_step_ns; /* the last digit of a text's times; 0 for a capture */
};

/*
 * `time_ns` is NULL for a row without a time, and `headers` for one without addresses. A row is cut if it is over the
 * MTU and does not `fit` all the same.
 */
bool tb_builder_add(struct tb_builder *builder, const int64_t *time_ns, uint32_t bytes, bool fits,
		    const struct tb_headers *headers);

/* Takes a row out again. Until the rows are finished they stand in the file's order, and only their times' differences
 * hold. */
void tb_builder_remove(struct tb_builder *builder, size_t index);

/* Call it for every record or line, whether or not it becomes a row. */
static inline void tb_builder_pulse(struct tb_builder *builder, uint64_t number)
{
	if (!(number & 0x3fff))
		tb_progress_show(&builder->progress, tb_input_share(builder->input), builder->trace->file_packets);
}

/* Sorts the rows, counts their times from the first, and warns of what was odd. */
bool tb_builder_finish(struct tb_builder *builder);

/* Each puts the trace's name first. */
void tb_builder_warn(struct tb_builder *builder, const char *format, ...) __attribute__((format(printf, 2, 3)));
#define tb_builder_fail(builder, format, ...)                                                                          \
	tb_fail((builder)->error, "%s: " format, (builder)->trace->name, ##__VA_ARGS__)
/* The same for a failure that an option cures. */
#define tb_builder_refuse(builder, ...) ((builder)->wrong_call = true, tb_builder_fail(builder, __VA_ARGS__))
