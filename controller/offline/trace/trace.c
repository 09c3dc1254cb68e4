/* Tells a trace's format by its content, and hands it to the parser. */
#include "controller/offline/trace/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "controller/offline/trace/capture.h"
#include "controller/offline/trace/erf.h"
#include "controller/offline/trace/flows.h"
#include "controller/offline/trace/foreign.h"
#include "controller/offline/trace/text/table.h"

#define SNIFF_BYTES 12 /* of a pcapng file, which always hold a zero */

static bool has_text_options(const struct tb_trace_options *options)
{
	return options->time_column || options->size_column || options->time_unit_ns || options->size_unit_bytes ||
	       options->gaps || options->date_order || options->decimal_mark;
}

static const char *capture_format(const struct tb_span *start)
{
	const char *format = start->left >= 4 ? tb_capture_format(start->at) : NULL;

	/* pcapng's mark is made of line ends, with which a text may start too. */
	if (format && start->left >= SNIFF_BYTES && *start->at == '\n' && !memchr(start->at, 0, SNIFF_BYTES))
		return NULL;
	return format;
}

static bool read_text(struct tb_builder *builder)
{
	const struct tb_span *start = &builder->input->unread;
	const struct tb_foreign_format *foreign = tb_foreign_format(start);
	const bool is_binary = tb_looks_binary(start);

	if (start->left && tb_codec_detect(start->at, start->left))
		return tb_builder_fail(builder, "it is compressed twice; unpack it once");
	if (foreign)
		return tb_builder_fail(builder, "it is %s; %s", foreign->kind, foreign->cure);
	if (tb_table_read(builder))
		return true;
	if (!is_binary || builder->input->failed)
		return false;
	builder->wrong_call = false;
	return tb_builder_fail(builder,
			       "it is a binary file, and not pcap, pcapng or ERF; if Wireshark opens it, convert "
			       "it with editcap -F pcapng");
}

static bool build(struct tb_builder *builder)
{
	struct tb_trace *trace = builder->trace;
	struct tb_input *input = builder->input;

	if (!tb_input_need(input, TB_FOREIGN_SNIFF_BYTES) && input->failed)
		return false;

	const char *format = capture_format(&input->unread) ?: tb_erf_detect(input) ? "ERF" : NULL;

	if (input->failed)
		return false;
	if (builder->options->keep_flows && !(trace->flows = tb_flow_log_create()))
		return tb_builder_fail(builder, "out of memory");
	trace->is_capture = format;
	snprintf(trace->format, sizeof(trace->format), "%s%s%s", format ? format : "text", input->codec ? ", " : "",
		 input->codec ? input->codec->name : "");
	if (format && has_text_options(builder->options))
		tb_builder_warn(builder, "it is a capture, so the options for text traces have no effect");
	if (!(format ? tb_capture_read(builder) : read_text(builder)))
		return false;
	if (input->cut_off)
		tb_builder_warn(builder, "its compressed data is cut off; the result is for the part that is there");
	return tb_builder_finish(builder);
}

/* Closes the input. */
static enum tb_trace_result read_input(struct tb_input *input, const struct tb_trace_options *options,
				       struct tb_trace *trace, struct tb_error *error)
{
	struct tb_builder builder = {
		.trace = trace,
		.options = options,
		.input = input,
		.error = error,
		.progress = tb_progress_start("reading", options->show_progress),
	};

	*trace = (struct tb_trace){
		.name = strdup(input->name),
		.mtu_bytes = options->mtu_bytes ? options->mtu_bytes : TB_TRACE_DEFAULT_MTU_BYTES,
	};

	const bool good = !input->failed && (trace->name ? build(&builder) : tb_fail(error, "out of memory"));

	tb_progress_end(&builder.progress);
	tb_input_close(input);
	if (good)
		return TB_TRACE_OK;
	tb_trace_release(trace);
	return builder.wrong_call ? TB_TRACE_WRONG_CALL : TB_TRACE_FAILED;
}

enum tb_trace_result tb_trace_read(const char *path, const struct tb_trace_options *options, struct tb_trace *trace,
				   struct tb_error *error)
{
	const bool is_piped = !strcmp(path, "-");
	const int file = is_piped ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	struct tb_input input;

	if (file < 0) {
		*trace = (struct tb_trace){ 0 };
		tb_error_format(error, "%s: cannot open it: %s", path, strerror(errno));
		return TB_TRACE_FAILED;
	}
	tb_input_open_file(&input, file, is_piped ? "standard input" : path, error);

	const enum tb_trace_result result = read_input(&input, options, trace, error);

	if (!is_piped)
		close(file);
	return result;
}

enum tb_trace_result tb_trace_read_memory(const void *bytes, size_t length, const char *name,
					  const struct tb_trace_options *options, struct tb_trace *trace,
					  struct tb_error *error)
{
	struct tb_input input;

	tb_input_open_memory(&input, bytes, length, name, error);
	return read_input(&input, options, trace, error);
}

void tb_trace_release(struct tb_trace *trace)
{
	for (unsigned i = 0; i < trace->warning_count; i++)
		free(trace->warnings[i]);
	if (trace->flows)
		tb_flow_log_clear(trace->flows);
	free(trace->flows);
	free(trace->rows);
	free(trace->positions);
	free(trace->name);
	*trace = (struct tb_trace){ 0 };
}
