/* What the commands that take a trace share: their options, and reading it with progress and warnings. */
#pragma once

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/offline/trace/trace.h"

struct tb_trace_option_table {
	struct tb_option entries[12]; /* one of a struct tb_usage's tables */
};

/* --filter, --mtu and the options for text, which are read into `options`. */
struct tb_trace_option_table tb_trace_option_table(struct tb_trace_options *options);

/* Prints the progress, the warnings or the error on standard error. After TB_EXIT_OK, release the trace. */
enum tb_exit tb_trace_load(const char *path, const struct tb_trace_options *options, struct tb_trace *trace);

/* Prints a command's own warning, and keeps it among the trace's, for the JSON and the page. */
void tb_trace_warn(struct tb_trace *trace, const char *format, ...) __attribute__((format(printf, 2, 3)));
