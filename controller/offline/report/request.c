#include "controller/offline/report/request.h"

#include "controller/config/values.h"
#include "controller/offline/analysis/json.h"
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

/* The result is printed before the page is saved, so that a live measurement is not lost with a bad path. */
static bool present(const struct tb_analysis_request *request, const struct tb_analysis *analysis,
		    struct tb_error *error)
{
	struct tb_summary summary;

	tb_summary_make(analysis, &summary);
	if (!request->json)
		tb_summary_print(&summary, stdout);
	else if (!tb_json_print(tb_analysis_json(analysis, &summary), error))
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
