/* What `analyze` and `probe` share: their options, and answering them for a trace. */
#pragma once

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/config/rate_trace.h"
#include "controller/offline/analysis/analysis.h"

struct tb_analysis_request {
	struct tb_question question;
	const char *html_path;
	const struct tb_rate_trace *link; /* to add the delay tail over; may be NULL */
	bool json;
	struct tb_option options[5]; /* one of a struct tb_usage's tables; it points into this struct */
};

/* Sets the defaults. */
void tb_analysis_request_init(struct tb_analysis_request *request);

/* Prints the analysis and saves its page, or prints an error. */
enum tb_exit tb_analysis_request_answer(const struct tb_analysis_request *request, const struct tb_trace *trace);
