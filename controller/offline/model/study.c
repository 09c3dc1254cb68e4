#include "controller/offline/model/study.h"

#include <stdio.h>
#include <stdlib.h>

#include "controller/offline/model/print.h"
#include "controller/offline/model/sweep.h"
#include "controller/text/units.h"

#define MAX_SETTINGS 24
#define DEFAULT_LENGTH 4000000

enum tb_model_status tb_study_evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error)
{
	result->section = result->root = json_object();
	error->text[0] = result->warning.text[0] = '\0';

	enum tb_model_status status = study->evaluate(study, result, error);

	if (!status && result->out_of_memory)
		status = TB_MODEL_NO_MEMORY;
	if (status && !error->text[0])
		tb_error_format(error, "%s; see tailbound %s --help for the ranges", tb_model_strerror(status),
				study->command);
	return status;
}

int tb_study_fail(const struct tb_study *study, enum tb_model_status status, const struct tb_error *error)
{
	fflush(stdout);
	fprintf(stderr, "tailbound %s: %s\n", study->command, error->text);
	return status == TB_MODEL_DOMAIN || status == TB_MODEL_TOO_LARGE ? TB_EXIT_USAGE : TB_EXIT_FAILURE;
}

static bool print_one_row(json_t *root)
{
	json_t *rows = json_pack("[o]", tb_result_flatten(root));

	if (rows)
		tb_print_csv(json_array_get(rows, 0), rows);
	json_decref(rows);
	return rows;
}

static int run_once(const struct tb_study *study, const struct tb_sweep *form, struct tb_result *result)
{
	struct tb_error error, print_error = { "out of memory" };
	const enum tb_model_status status = tb_study_evaluate(study, result, &error);
	bool printed = true;

	if (json_object_size(result->root) > 0 && !result->out_of_memory)
		printed = form->json  ? tb_json_print(json_incref(result->root), &print_error)
			  : form->csv ? print_one_row(result->root)
				      : tb_print_result(result->root);
	json_decref(result->root);
	if (result->warning.text[0]) {
		fflush(stdout);
		tb_command_warn("%s", result->warning.text);
	}
	if (status)
		return tb_study_fail(study, status, &error);
	return printed ? TB_EXIT_OK : tb_command_fail(TB_EXIT_FAILURE, &print_error);
}

static bool read_length(const char *text, void *target, struct tb_error *error)
{
	double length;

	if (!tb_domain_parse(TB_DOMAIN_COUNT, text, &length, error))
		return false;
	*(uint64_t *)target = (uint64_t)length;
	return (length >= TB_SIMULATION_MIN_LENGTH && length <= TB_SIMULATION_MAX_LENGTH) ||
	       tb_fail(error, "%g is out of range; give from 1000 to 1e12", length);
}

static bool check_call(const struct tb_study *study, const struct tb_sweep *sweep, struct tb_error *error)
{
	for (const struct tb_setting *setting = study->settings; setting->name; setting++)
		if (setting->required && !setting->given)
			return tb_fail(error, "--%s is missing; add --%s %s (%s)", setting->name, setting->name,
				       setting->label, setting->help);
	if (!sweep->call && (sweep->plot || sweep->shown || sweep->steps || sweep->log))
		return tb_fail(error, "--plot, --show, --steps and --log belong to a sweep; add --sweep NAME=FROM..TO");
	return !(sweep->json && sweep->csv) || tb_fail(error, "--json and --csv exclude each other; leave one out");
}

static int run(const struct tb_study *study, const char *operand, struct tb_sweep *sweep, struct tb_result *result)
{
	struct tb_error error;
	const enum tb_exit prepared = study->prepare ? study->prepare(study, operand) : TB_EXIT_OK;

	if (prepared)
		return prepared;
	if ((sweep->call && !tb_sweep_prepare(sweep, study, &error)) || !check_call(study, sweep, &error))
		return tb_study_fail(study, TB_MODEL_DOMAIN, &error);
	return sweep->call ? tb_sweep_run(sweep, study, result) : run_once(study, sweep, result);
}

int tb_study_run(const struct tb_study *study, int argc, char **argv)
{
	struct tb_simulation simulation = { .length = DEFAULT_LENGTH };
	struct tb_sweep sweep = { 0 };
	uint32_t seed = 1;
	bool simulate = false;
	struct tb_option own[MAX_SETTINGS + 1] = { 0 };
	const struct tb_option common[] = {
		{ "simulate", NULL, "put simulated values, with 95% intervals, beside the analytic ones", &simulate,
		  NULL },
		{ "length", "N", "slots or arrivals to simulate (4000000)", &simulation.length, read_length },
		{ "seed", "N", "of the simulation (1)", &seed, tb_count_option },
		{ "sweep", "NAME=FROM..TO", "vary one parameter, and print a row for each value", &sweep.call, NULL },
		{ "steps", "N", "values in the sweep (21)", &sweep.steps, tb_count_option },
		{ "log", NULL, "space them in equal ratios", &sweep.log, NULL },
		{ "show", "FIELD,...", "the figures in the sweep's table, CSV and plot", &sweep.shown, NULL },
		{ "plot", "FILE", "draw the sweep as SVG", &sweep.plot, NULL },
		{ "csv", NULL, "print CSV", &sweep.csv, NULL },
		{ "json", NULL, "print JSON", &sweep.json, NULL },
		{ 0 },
	};
	const struct tb_usage usage = {
		study->command, study->operand, study->about, { own, common, study->options[0], study->options[1] }
	};
	const char *operand = NULL;

	for (size_t i = 0; i < MAX_SETTINGS && study->settings[i].name; i++) {
		struct tb_setting *setting = &study->settings[i];

		own[i] = (struct tb_option){ setting->name, setting->label, setting->help, setting, tb_setting_read };
	}
	tb_options_read(&usage, argc, argv, &operand);
	simulation.seed = seed;

	struct tb_result result = { .simulation = simulate ? &simulation : NULL };
	const int status = run(study, operand, &sweep, &result);

	for (struct tb_setting *setting = study->settings; setting->name; setting++)
		free(setting->list);
	return status;
}
