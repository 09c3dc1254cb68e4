/* `tailbound bench`: how much of this machine's CPU a configuration takes when its links are full. */

#include <strings.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/config/values.h"
#include "controller/offline/bench/bench.h"
#include "controller/text/json.h"
#include "controller/text/table.h"
#include "controller/text/units.h"

#define EVERY_SIZE UINT32_MAX
/* TCP keeps a link full with little loss; a tenth too much is a harder case, since the excess must be dropped. */
#define DEFAULT_LOAD 1.1
#define MIN_LOAD 0.01
#define MAX_LOAD 100

struct job {
	struct tb_bench_options options; /* its link may be TB_LINKS, and its size EVERY_SIZE */
	json_t *rows;                    /* NULL unless JSON is wanted */
};

static bool read_frame(const char *text, void *target, struct tb_error *error)
{
	int64_t bytes = TB_BENCH_MIXED;

	if (strcasecmp(text, "imix") != 0 &&
	    !tb_integer_parse(text, TB_BENCH_MIN_FRAME_BYTES, TB_BENCH_MAX_FRAME_BYTES, &bytes, error))
		return tb_fail(error, "give a whole number of bytes from %d to %d, or imix", TB_BENCH_MIN_FRAME_BYTES,
			       TB_BENCH_MAX_FRAME_BYTES);
	*(uint32_t *)target = (uint32_t)bytes;
	return true;
}

static bool read_load(const char *text, void *target, struct tb_error *error)
{
	double *load = target;

	return (tb_number_parse(text, load, error) && *load >= MIN_LOAD && *load <= MAX_LOAD) ||
	       tb_fail(error, "give a number from %g to %d; 1 just fills the link", MIN_LOAD, MAX_LOAD);
}

static json_t *row_json(const struct tb_bench_options *options, const struct tb_bench_result *result)
{
	return json_pack("{ss so so so so so so so so}", "link", tb_link_name(options->link), "frame_bytes",
			 tb_json_number(result->mean_frame_bytes), "busy_classes", tb_json_count(result->busy_classes),
			 "offered_bps", tb_json_number(result->offered_bps), "offered_pps",
			 tb_json_number(result->offered_pps), "sent_bps", tb_json_number(result->sent_bps), "cores",
			 tb_json_number(result->cores), "core_pps", tb_json_number(result->offered_pps / result->cores),
			 "core_bps", tb_json_number(result->sent_bps / result->cores));
}

static void add_row(struct tb_table *table, uint32_t frame_bytes, const struct tb_bench_result *result)
{
	tb_table_add(table, "%s%.0f bytes\t%s\t%.3g\t%s pps, %s", frame_bytes == TB_BENCH_MIXED ? "IMIX, " : "",
		     result->mean_frame_bytes, tb_rate_text(result->sent_bps).text, result->cores,
		     tb_count_text(result->offered_pps / result->cores).text,
		     tb_rate_text(result->sent_bps / result->cores).text);
}

static bool measure_link(const struct job *job, enum tb_link_id link, struct tb_error *error)
{
	const uint32_t sizes[] = { TB_BENCH_MAX_FRAME_BYTES, TB_BENCH_MIXED, TB_BENCH_MIN_FRAME_BYTES };
	const bool has_one_size = job->options.frame_bytes != EVERY_SIZE;
	struct tb_bench_options options = job->options;
	struct tb_bench_result result = { 0 };
	char title[100];
	struct tb_table table = { .title = title, .has_header = true };

	options.link = link;
	tb_table_add(&table, "FRAMES\tSENT\tCORES\tONE CORE DOES");
	for (size_t i = 0; i < (has_one_size ? 1 : sizeof(sizes) / sizeof(*sizes)); i++) {
		options.frame_bytes = has_one_size ? job->options.frame_bytes : sizes[i];
		if (!tb_bench_run(&options, &result, error))
			return false;
		add_row(&table, options.frame_bytes, &result);
		if (job->rows && json_array_append_new(job->rows, row_json(&options, &result)))
			return tb_fail(error, "out of memory while writing the result");
	}
	snprintf(title, sizeof(title), "Link %s: %s offered to %u %s", tb_link_name(link),
		 tb_rate_text(result.offered_bps).text, result.busy_classes,
		 result.busy_classes == 1 ? "class" : "classes");
	if (!job->rows)
		tb_table_print(&table, stdout);
	return true;
}

static bool is_wanted(const struct job *job, enum tb_link_id link)
{
	return job->options.config->links[link].class_count &&
	       (job->options.link == TB_LINKS || job->options.link == link);
}

static enum tb_exit perform(const struct job *job, const char *path)
{
	struct tb_error error;

	if (!is_wanted(job, TB_LINK_UP) && !is_wanted(job, TB_LINK_DOWN)) {
		const char *name = tb_link_name(job->options.link == TB_LINKS ? TB_LINK_UP : job->options.link);

		tb_error_format(&error, "%s: link %s is not shaped; add a [link %s] section, or change --link", path,
				name, name);
		return tb_command_fail(TB_EXIT_USAGE, &error);
	}
	for (enum tb_link_id link = 0; link < TB_LINKS; link++)
		if (is_wanted(job, link) && !measure_link(job, link, &error))
			return tb_command_fail(TB_EXIT_FAILURE, &error);
	if (!job->rows)
		puts("\nAdd the links' cores together. The NIC's driver and the controller are not included.");
	else if (!tb_json_print(json_pack("{so sO}", "load", tb_json_number(job->options.load), "runs", job->rows),
				&error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	return TB_EXIT_OK;
}

static int run(int argc, char **argv)
{
	struct job job = {
		.options = { .link = TB_LINKS, .frame_bytes = EVERY_SIZE, .load = DEFAULT_LOAD, .duration_s = 0.5 }
	};
	bool json = false;
	const struct tb_option options[] = {
		{ "link", "up|down", "measure only this link", &job.options.link, tb_value_link },
		{ "frame", "BYTES|imix", "measure only this size (1514, imix and 60)", &job.options.frame_bytes,
		  read_frame },
		{ "load", "X", "offer this many times what the link can send (1.1)", &job.options.load, read_load },
		{ "duration", "TIME", "CPU time of each measurement (500ms)", &job.options.duration_s, tb_time_option },
		{ "json", NULL, "print JSON", &json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		"bench",
		"CONFIG",
		"Measures how many of this machine's cores a configuration takes, on made-up traffic that matches its\n"
		"rules. It needs no NIC and no root, and sends nothing.",
		{ options },
	};
	struct tb_error error;
	const char *path;

	tb_options_read(&usage, argc, argv, &path);

	struct tb_config *config = tb_config_load(path, &error);

	if (!config)
		return tb_command_fail(TB_EXIT_USAGE, &error);
	for (uint32_t i = 0; i < config->warning_count; i++)
		tb_command_warn("%s", config->warnings[i]);
	job.options.config = config;
	job.rows = json ? json_array() : NULL;

	const enum tb_exit status = perform(&job, path);

	json_decref(job.rows);
	tb_config_free(config);
	return status;
}

TB_COMMAND(bench, "measure the CPU that a configuration takes on this machine", TB_COMMANDS_OFFLINE, run);
