/* `tailbound model network` */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/model/network_file.h"
#include "controller/offline/model/stream.h"
#include "controller/offline/model/study.h"
#include "controller/offline/trace/arguments.h"
#include "controller/text/unicode.h"

#define MAX_TRACES 16

enum {
	METHOD,
	DEGREE,
	FLUID,
	SETTINGS
};

static const char *const methods[] = { "auto", "product-form", "projection", "qna", NULL };

struct job {
	struct tb_network_file *file;
	bool brownian;
	struct tb_trace_options trace_options;
	size_t trace_count;
	struct feed {
		const char *call; /* [NODE=]FILE */
		size_t node;
		struct tb_stream stream;
	} traces[MAX_TRACES];
};

/* The answers for one network. */
struct solution {
	struct tb_network_figures figures;
	struct tb_estimate response_time;
	struct tb_network_node_figures nodes[TB_NETWORK_MAX_NODES];
	struct tb_network_node_estimates simulated[TB_NETWORK_MAX_NODES];
	struct tb_network_fluid rates[TB_NETWORK_MAX_NODES], fluid[TB_NETWORK_MAX_NODES];
	bool overloaded;
};

static bool add_trace(const char *text, void *target, struct tb_error *error)
{
	struct job *job = target;

	if (job->trace_count == MAX_TRACES)
		return tb_fail(error, "there are too many; give at most %d", MAX_TRACES);
	job->traces[job->trace_count++].call = text;
	return true;
}

/* The node whose name is the text up to `end`. */
static size_t node_named(const struct tb_network_file *file, const char *text, const char *end)
{
	char name[TB_NETWORK_FILE_MAX_NAME_BYTES + 1] = "";

	if (end && end - text < (long)sizeof(name))
		memcpy(name, text, end - text);
	return tb_names_find(&file->places, name);
}

/* What a name without a node means: the one node that has arrivals, or the first if none has. */
static size_t entry_node(const struct tb_network_file *file)
{
	size_t entry = 0, entries = 0;

	for (size_t i = 0; i < file->count; i++)
		if (file->nodes[i].arrival > 0) {
			entry = i;
			entries++;
		}
	return entries > 1 ? TB_NO_NAME : entry;
}

static enum tb_exit load_trace(const struct tb_study *study, struct feed *feed)
{
	struct job *job = study->context;
	const char *equals = strchr(feed->call, '=');
	const size_t named = node_named(job->file, feed->call, equals);
	struct tb_trace trace;
	struct tb_error error;

	feed->node = named == TB_NO_NAME ? entry_node(job->file) : named;
	if (feed->node == TB_NO_NAME) {
		tb_error_format(&error, "--trace: %s names no node, and several have arrivals; write NODE=FILE",
				tb_quoted(feed->call).text);
		return tb_study_fail(study, TB_MODEL_DOMAIN, &error);
	}

	struct tb_network_node *node = &job->file->nodes[feed->node];
	const enum tb_exit status =
		tb_trace_load(named == TB_NO_NAME ? feed->call : equals + 1, &job->trace_options, &trace);

	if (status)
		return status;

	const bool measured = tb_stream_measure(&trace, node->service, node->service_scv, &feed->stream, &error);

	tb_trace_release(&trace);
	if (!measured)
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	node->arrival = feed->stream.rate;
	node->arrival_scv = feed->stream.scv;
	return TB_EXIT_OK;
}

static enum tb_exit prepare(const struct tb_study *study, const char *path)
{
	struct job *job = study->context;
	struct tb_error error;
	struct tb_lines *lines = tb_lines_open_file(path, TB_NETWORK_FILE_MAX_BYTES, &error);
	enum tb_exit status = TB_EXIT_OK;

	if (lines) {
		job->file = tb_network_file_read(lines, &error);
		tb_lines_close(lines);
	}
	if (!job->file)
		return tb_command_fail(TB_EXIT_USAGE, &error);
	for (size_t i = 0; !status && i < job->trace_count; i++)
		status = load_trace(study, &job->traces[i]);
	return status;
}

static bool find_knob(const struct tb_study *study, const char *name, struct tb_knob *knob, struct tb_error *error)
{
	struct tb_network_file *file = ((struct job *)study->context)->file;
	const char *dot = strrchr(name, '.');
	const size_t node = dot ? node_named(file, name, dot) : entry_node(file);

	*knob = (struct tb_knob){ 0 };
	if (node != TB_NO_NAME)
		knob->value = tb_network_file_number(file, node, dot ? dot + 1 : name, &knob->domain);
	return knob->value ||
	       tb_fail(error,
		       "%s is no number of this network; write NODE.KEY with arrival, arrival_scv, service, "
		       "service_scv or backlog",
		       tb_quoted(name).text);
}

/* Without a steady state, only the fluid's rates are known. */
static void describe_overload(const struct tb_network_file *file, struct solution *solution)
{
	solution->overloaded = true;
	solution->figures.response_time = NAN;
	for (size_t j = 0; j < file->count; j++) {
		solution->nodes[j] = (struct tb_network_node_figures){
			.throughput = solution->rates[j].throughput,
			.load = solution->rates[j].inflow / file->nodes[j].service,
			.mean_queue = NAN,
			.sojourn = NAN,
		};
		if (solution->nodes[j].load > solution->nodes[solution->figures.bottleneck].load)
			solution->figures.bottleneck = j;
	}
}

static enum tb_model_status solve(const struct tb_study *study, const struct tb_network *network,
				  const struct tb_simulation *simulation, struct solution *solution,
				  struct tb_error *error)
{
	const struct tb_network_file *file = ((struct job *)study->context)->file;
	const struct tb_setting *s = study->settings;
	const struct tb_network_options options = { .method = (enum tb_network_method)s[METHOD].value,
						    .degree = (unsigned)fmin(s[DEGREE].value, UINT32_MAX) };
	enum tb_model_status status = tb_network_fluid(network, NULL, 0, solution->rates);
	double arrival = 0;

	for (size_t j = 0; j < file->count; j++)
		arrival += file->nodes[j].arrival;
	if (!status && s[FLUID].given)
		status = tb_network_fluid(network, file->backlogs, s[FLUID].value, solution->fluid);
	if (status)
		return status;
	if (arrival == 0)
		return tb_study_refuse(error, TB_MODEL_DOMAIN, "%s: no job arrives; give a node arrival = RATE",
				       file->path);
	if (options.degree == 1)
		return tb_study_refuse(error, TB_MODEL_DOMAIN, "--degree: 1 is too low; give 2 or more");
	status = tb_network_solve(network, &options, &solution->figures, solution->nodes);
	if (status == TB_MODEL_UNSTABLE) {
		describe_overload(file, solution);
		return TB_MODEL_OK;
	}
	if (status && options.method != TB_NETWORK_AUTOMATIC)
		tb_error_format(error, "--method %s fails on this network (%s); leave the option out",
				methods[options.method],
				status == TB_MODEL_INFEASIBLE ? "it is not skew-symmetric" : tb_model_strerror(status));
	if (!status && simulation)
		status = tb_network_simulate(network, simulation, &solution->response_time, solution->simulated);
	return status;
}

static void add_summary(const struct job *job, const struct solution *solution, struct tb_result *result)
{
	const struct tb_network_figures *figures = &solution->figures;

	tb_result_put(result, "bottleneck", tb_json_text(job->file->texts[figures->bottleneck].name));
	tb_result_put(result, "stable", json_boolean(!solution->overloaded));
	tb_result_figure(result, "response_time", figures->response_time,
			 solution->overloaded ? NULL : &solution->response_time);
	tb_result_put(result, "method", json_string(solution->overloaded ? "fluid" : methods[figures->method]));
	if (figures->degree)
		tb_result_put(result, "degree", json_integer(figures->degree));
	if (figures->forks)
		tb_result_put(result, "approximation",
			      json_string("forks and joins lie outside the Brownian model; the wait for the slowest "
					  "branch is estimated"));
}

static void add_nodes(const struct tb_study *study, const struct solution *solution, struct tb_result *result)
{
	const struct job *job = study->context;

	for (size_t j = 0; j < job->file->count; j++) {
		const struct tb_network_node_figures *node = &solution->nodes[j];
		const struct tb_network_node_estimates *simulated = &solution->simulated[j];

		tb_result_item(result, "nodes", job->file->texts[j].name);
		tb_result_number(result, "throughput", node->throughput);
		tb_result_number(result, "load", node->load);
		tb_result_figure(result, "mean_queue", node->mean_queue,
				 solution->overloaded ? NULL : &simulated->mean_queue);
		tb_result_figure(result, "sojourn", node->sojourn, solution->overloaded ? NULL : &simulated->sojourn);
		if (solution->overloaded)
			tb_result_number(result, "growth", solution->rates[j].inflow - solution->rates[j].throughput);
		if (study->settings[FLUID].given) {
			tb_result_number(result, "fluid_backlog", solution->fluid[j].backlog);
			tb_result_number(result, "busy_time", solution->fluid[j].busy_time);
		}
	}
	for (const struct feed *feed = job->traces; feed < job->traces + job->trace_count; feed++) {
		tb_result_item(result, "traces", job->file->texts[feed->node].name);
		tb_result_number(result, "arrival", feed->stream.rate);
		tb_result_number(result, "arrival_scv", feed->stream.scv);
		tb_result_number(result, "gap_scv", feed->stream.gap_scv);
		tb_result_put(result, "run_packets", tb_json_count(feed->stream.run_packets));
	}
}

static json_t *row_of(const double *values, size_t count)
{
	json_t *row = json_array();

	for (size_t i = 0; i < count; i++)
		if (json_array_append_new(row, tb_json_number(values[i] + 0.0))) {
			json_decref(row);
			return NULL;
		}
	return row;
}

static enum tb_model_status add_brownian(const struct tb_network_file *file, const struct tb_network *network,
					 struct tb_result *result)
{
	const size_t n = file->count;
	double *drift = calloc(n + 2 * n * n + 1, sizeof(double));

	if (!drift)
		return TB_MODEL_NO_MEMORY;

	double *covariance = drift + n, *reflection = covariance + n * n;
	const enum tb_model_status status = tb_network_brownian(network, drift, covariance, reflection);

	for (size_t j = 0; !status && j < n; j++) {
		tb_result_item(result, "brownian", file->texts[j].name);
		tb_result_number(result, "drift", drift[j]);
		tb_result_put(result, "covariance", row_of(covariance + j * n, n));
		tb_result_put(result, "reflection", row_of(reflection + j * n, n));
	}
	free(drift);
	return status;
}

static enum tb_model_status report(const struct tb_study *study, const struct tb_network *network,
				   const struct solution *solution, struct tb_result *result, struct tb_error *error)
{
	const struct job *job = study->context;
	const size_t worst = solution->figures.bottleneck;

	add_summary(job, solution, result);
	add_nodes(study, solution, result);

	const enum tb_model_status status = job->brownian ? add_brownian(job->file, network, result) : TB_MODEL_OK;

	if (status || !solution->overloaded || study->settings[FLUID].given)
		return status;
	return tb_study_refuse(
		error, TB_MODEL_UNSTABLE,
		"the network is unstable: node %s has the load %g; raise its service above %g, or follow "
		"the overload with --fluid TIME",
		tb_quoted(job->file->texts[worst].name).text, solution->nodes[worst].load,
		solution->rates[worst].inflow);
}

static enum tb_model_status evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error)
{
	const struct job *job = study->context;
	struct solution *solution = calloc(1, sizeof(*solution));
	struct tb_network *network = NULL;
	enum tb_model_status status = solution ? tb_network_file_build(job->file, &network, error) : TB_MODEL_NO_MEMORY;

	if (!status)
		status = solve(study, network, result->simulation, solution, error);
	if (!status)
		status = report(study, network, solution, result, error);
	tb_network_free(network);
	free(solution);
	return status;
}

int tb_study_network(int argc, char **argv)
{
	struct job job = { 0 };
	struct tb_setting settings[SETTINGS + 1] = {
		[METHOD] = { "method", "WORD", "auto, product-form, projection or qna (auto)", .words = methods },
		[DEGREE] = { "degree", "N", "of the projection (5, less for more than seven nodes)",
			     .domain = TB_DOMAIN_COUNT },
		[FLUID] = { "fluid", "TIME", "add the fluid model's backlogs at this time, at any load",
			    .domain = TB_DOMAIN_NON_NEGATIVE },
	};
	const struct tb_option options[] = {
		{ "brownian", NULL, "add the drift, covariance and reflection", &job.brownian, NULL },
		{ "trace", "[NODE=]FILE", "take a node's arrivals, in packets a second, from a trace", &job,
		  add_trace },
		{ 0 },
	};
	const struct tb_trace_option_table trace_options = tb_trace_option_table(&job.trace_options);
	const struct tb_study study = {
		.command = "model network",
		.about = "Finds the queues, the bottleneck and the response time of an open network. FILE has a "
			 "section\n"
			 "[node NAME] for each node, with arrival, arrival_scv, service and service_scv, then\n"
			 "route = b 0.5, c 0.3 or fork = b, c, and at a join, join = yes. A sweep names NODE.KEY.",
		.operand = "FILE",
		.settings = settings,
		.options = { options, trace_options.entries },
		.headline = "response_time,sojourn,fluid_backlog",
		.context = &job,
		.prepare = prepare,
		.find_knob = find_knob,
		.evaluate = evaluate,
	};
	const int status = tb_study_run(&study, argc, argv);

	tb_network_file_free(job.file);
	return status;
}
