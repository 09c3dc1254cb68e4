#include "controller/offline/report/request.h"

#include "controller/config/values.h"
#include "controller/offline/analysis/json.h"
#include "controller/offline/link_tail/link_tail.h"
#include "controller/offline/report/analysis_page.h"
#include "controller/text/json.h"
#include "controller/text/units.h"

void tb_analysis_request_init(struct tb_analysis_request *request)
{
	*request = (struct tb_analysis_request){
		.question = { .delay_s = 0.02, .violation = 0.01, .show_progress = true },
		.options = {
			{ "delay", "TIME", "the longest wait that is on time (20ms)", &request->question.delay_s,
			  tb_value_delay },
			{ "violation", "SHARE", "the share of the packets that may be late (1%)",
			  &request->question.violation, tb_share_option },
			{ "html", "FILE", "also write the analysis as a page, with plots", &request->html_path, NULL },
			{ "json", NULL, "print JSON", &request->json, NULL },
		},
	};
}

/* `tail` may be NULL. */
static json_t *result_json(const struct tb_analysis *analysis, const struct tb_summary *summary,
			   const struct tb_link_tail *tail)
{
	json_t *result = tb_analysis_json(analysis, summary);

	if (!json_object_set_new(result, "link_trace", tail ? tb_link_tail_json(tail) : json_null()))
		return result;
	json_decref(result);
	return NULL;
}

/* The result is printed before the page is saved, so that a live measurement is not lost with a bad path. */
static bool present(const struct tb_analysis_request *request, const struct tb_analysis *analysis,
		    struct tb_error *error)
{
	struct tb_summary summary;
	struct tb_link_tail tail;

	if (request->link && !tb_link_tail_find(analysis->trace, request->link, request->question.delay_s, &tail))
		return tb_fail(error, "out of memory for the link's model");
	tb_summary_make(analysis, &summary);
	if (request->link)
		tb_link_tail_table(&tail, &summary.tables[TB_SUMMARY_LINK]);
	if (!request->json)
		tb_summary_print(&summary, stdout);
	else if (!tb_json_print(result_json(analysis, &summary, request->link ? &tail : NULL), error))
		return false;
	return !request->html_path || tb_analysis_page_save(analysis, &summary, request->html_path, error);
}

enum tb_exit tb_analysis_request_answer(const struct tb_analysis_request *request, const struct tb_trace *trace)
{
	struct tb_analysis analysis;
	struct tb_error error;

	if (!tb_analysis_run(trace, &request->question, &analysis, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);

	const bool good = present(request, &analysis, &error);

	tb_analysis_release(&analysis);
	return good ? TB_EXIT_OK : tb_command_fail(TB_EXIT_FAILURE, &error);
}
