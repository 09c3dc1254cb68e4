#include "controller/offline/model/sweep.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/model/print.h"
#include "controller/offline/report/plot.h"
#include "controller/text/unicode.h"

#define DEFAULT_STEPS 21
#define MAX_STEPS 10000
#define MAX_SERIES 16
#define LOG_AXIS_SPAN 300 /* values that differ by a larger factor get a logarithmic axis */

struct table {
	json_t *points;  /* the results as they are */
	json_t *rows;    /* the same, flattened */
	json_t *columns; /* its keys: the swept name, then the figures to show */
};

/* What follows the setting's name in `name`, where "_" may stand for "-"; NULL if that does not start with it. */
static const char *after_name(const struct tb_setting *setting, const char *name)
{
	for (const char *own = setting->name; *own; own++, name++)
		if (*own != (*name == '_' ? '-' : *name))
			return NULL;
	return name;
}

static bool find_setting(const struct tb_study *study, const char *name, struct tb_knob *knob)
{
	for (struct tb_setting *setting = study->settings; setting->name; setting++) {
		const char *end = after_name(setting, name);
		const bool ranges = setting->shape == TB_SETTING_RANGE;

		if (!end || setting->words)
			continue;
		if (!*end) {
			*knob = (struct tb_knob){ setting->domain, &setting->value, &setting->high };
			setting->given = true;
			setting->count = 1;
			return true;
		}
		if (ranges && (!strcmp(end, ".low") || !strcmp(end, ".high"))) {
			*knob = (struct tb_knob){ setting->domain, end[1] == 'l' ? &setting->value : &setting->high,
						  NULL };
			return true;
		}
	}
	return false;
}

static bool read_call(struct tb_sweep *sweep, const struct tb_study *study, struct tb_error *error)
{
	const char *equals = strrchr(sweep->call, '=');

	if (!equals || !strstr(equals, "..") || equals - sweep->call >= (long)sizeof(sweep->name))
		return tb_fail(error, "%s is not a sweep; write it like arrival=0.1..0.9", tb_quoted(sweep->call).text);
	memcpy(sweep->name, sweep->call, equals - sweep->call);
	if (!find_setting(study, sweep->name, &sweep->knob)) {
		if (!study->find_knob)
			return tb_fail(error, "%s is no number of this model; name an option without its dashes",
				       tb_quoted(sweep->name).text);
		if (!study->find_knob(study, sweep->name, &sweep->knob, error))
			return false;
	}
	return tb_domain_parse_range(sweep->knob.domain, equals + 1, &sweep->from, &sweep->to, error);
}

bool tb_sweep_prepare(struct tb_sweep *sweep, const struct tb_study *study, struct tb_error *error)
{
	if (!read_call(sweep, study, error)) {
		tb_error_prefix(error, "--sweep: ");
		return false;
	}
	if (sweep->steps == 0)
		sweep->steps = DEFAULT_STEPS;
	if (sweep->steps < 2 || sweep->steps > MAX_STEPS)
		return tb_fail(error, "--steps: %u is out of range; give from 2 to %d", sweep->steps, MAX_STEPS);
	return !sweep->log || (sweep->from > 0 && sweep->to > 0) ||
	       tb_fail(error, "--log cannot reach 0; sweep between numbers above it");
}

/* Rounded to twelve digits, so that a step meant as 0.3 or 2 is just that. */
static double value_at(const struct tb_sweep *sweep, uint32_t step)
{
	const double share = step / (sweep->steps - 1.0);
	const double value = sweep->log ? pow(sweep->from, 1 - share) * pow(sweep->to, share)
					: sweep->from + (sweep->to - sweep->from) * share;
	char digits[32];

	if (sweep->knob.domain == TB_DOMAIN_COUNT)
		return round(value);
	snprintf(digits, sizeof(digits), "%.12g", value);
	return strtod(digits, NULL);
}

/* Whether the figure, such as "exact.mean_simulated", is in a list such as "distance,mean" or "exact.mean". */
static bool is_listed(const char *list, const char *name)
{
	const size_t stem = tb_result_stem_length(name);

	for (size_t length; *list; list += length + (list[length] == ',')) {
		length = strcspn(list, ",");
		if (length <= stem && !strncmp(name + stem - length, list, length) &&
		    (length == stem || name[stem - length - 1] == '.'))
			return true;
	}
	return false;
}

static bool add_point(const struct tb_sweep *sweep, const char *shown, json_t *figures, double value,
		      struct table *table)
{
	json_t *point = json_pack("{so}", sweep->name, tb_json_number(value)), *field;
	const char *name;

	if (json_array_append_new(table->points, point) || json_object_update_missing(point, figures))
		return false;

	json_t *row = tb_result_flatten(point);

	if (json_array_append_new(table->rows, row))
		return false;
	json_object_foreach (row, name, field)
		if ((!shown || is_listed(shown, name)) && json_object_set(table->columns, name, json_null()))
			return false;
	return true;
}

/* Fails with the last point's error if no point has an answer. */
static enum tb_model_status fill(const struct tb_sweep *sweep, const struct tb_study *study, struct tb_result *result,
				 struct table *table, struct tb_error *error)
{
	const char *shown = sweep->shown ? sweep->shown : sweep->csv ? NULL : study->headline;
	struct tb_error remark = { "" };
	enum tb_model_status status = TB_MODEL_OK;
	unsigned answers = 0, remarks = 0;

	for (uint32_t step = 0; step < sweep->steps; step++) {
		const double value = value_at(sweep, step);

		if (step > 0 && value == value_at(sweep, step - 1))
			continue;
		*sweep->knob.value = value;
		if (sweep->knob.also)
			*sweep->knob.also = value;
		status = tb_study_evaluate(study, result, error);
		answers += !status;
		if ((status || result->warning.text[0]) && remarks++ == 0)
			tb_error_format(&remark, "at %s = %g: %s", tb_quoted(sweep->name).text, value,
					status ? error->text : result->warning.text);
		result->section = result->root;
		if (status)
			tb_result_put(result, "error", tb_json_text(error->text));

		const bool added = add_point(sweep, shown, result->root, value, table);

		json_decref(result->root);
		if (!added)
			return tb_study_refuse(error, TB_MODEL_NO_MEMORY, "out of memory");
	}
	if (answers && remarks)
		tb_command_warn(remarks > 1 ? "%s (remarks on %u more values are left out)" : "%s", remark.text,
				remarks - 1);
	return answers ? TB_MODEL_OK : status;
}

/* Returns how many of the column's values are numbers, and widens the range of the positive ones. */
static size_t read_column(json_t *rows, const char *name, double *values, double *least, double *most)
{
	size_t numbers = 0, i;
	json_t *row;

	json_array_foreach (rows, i, row) {
		json_t *value = json_object_get(row, name);

		values[i] = json_is_number(value) ? json_number_value(value) : NAN;
		numbers += json_is_number(value);
		if (values[i] > 0) {
			*least = fmin(*least, values[i]);
			*most = fmax(*most, values[i]);
		}
	}
	return numbers;
}

static bool draw(const struct tb_sweep *sweep, const struct tb_study *study, const struct table *table,
		 struct tb_error *error)
{
	const char *shown = sweep->shown ? sweep->shown : study->headline, *name;
	const size_t count = json_array_size(table->rows);
	struct tb_series series[MAX_SERIES];
	struct tb_plot plot = { .title = study->command,
				.x = { .label = sweep->name, .log = sweep->log },
				.series = series };
	double *x = calloc((MAX_SERIES + 1) * count, sizeof(double)), least = INFINITY, most = 0, unused = 0;
	unsigned lines = 0;
	json_t *field;

	if (!x)
		return tb_fail(error, "out of memory");
	read_column(table->rows, sweep->name, x, &unused, &unused);
	json_object_foreach (table->columns, name, field) {
		const char *suffix = name + tb_result_stem_length(name);
		double *y = x + (plot.series_count + 1) * count;

		if (!is_listed(shown, name) || !strcmp(name, sweep->name) || !strcmp(suffix, TB_HALF_WIDTH_SUFFIX))
			continue;
		if (plot.series_count == MAX_SERIES) {
			tb_command_warn("the plot has room for %d series; choose among them with --show", MAX_SERIES);
			break;
		}
		if (!read_column(table->rows, name, y, &least, &most))
			continue;
		/* Simulated points take the colour of the line before them. */
		lines += !*suffix || !lines;
		series[plot.series_count++] =
			(struct tb_series){ name,
					    x,
					    y,
					    count,
					    *suffix ? TB_SERIES_POINTS : TB_SERIES_LINE,
					    (enum tb_colour)(TB_COLOUR_BLUE + (lines - 1) % TB_COLOUR_GREY) };
	}
	plot.y.label = lines == 1 ? series[0].name : NULL;
	plot.y.log = most > LOG_AXIS_SPAN * least;

	const bool saved = tb_plot_save(&plot, sweep->plot, error);

	free(x);
	return saved;
}

static bool print(const struct tb_sweep *sweep, const struct table *table, struct tb_error *error)
{
	if (sweep->json)
		return tb_json_print(json_pack("{sosO}", "sweep", tb_json_text(sweep->name), "points", table->points),
				     error);
	if (sweep->csv)
		tb_print_csv(table->columns, table->rows);
	return sweep->csv || tb_print_table(table->columns, table->rows) || tb_fail(error, "out of memory");
}

int tb_sweep_run(const struct tb_sweep *sweep, const struct tb_study *study, struct tb_result *result)
{
	struct table table = { json_array(), json_array(), json_pack("{sn}", sweep->name) };
	struct tb_error error;
	enum tb_model_status status = fill(sweep, study, result, &table, &error);
	int exit_status = TB_EXIT_OK;

	if (!status && sweep->shown && json_object_size(table.columns) < 2)
		status = tb_study_refuse(&error, TB_MODEL_DOMAIN, "--show: %s names no figure; --csv lists them all",
					 tb_quoted(sweep->shown).text);
	if (status)
		exit_status = tb_study_fail(study, status, &error);
	else if (!print(sweep, &table, &error) || (sweep->plot && !draw(sweep, study, &table, &error)))
		exit_status = tb_command_fail(TB_EXIT_FAILURE, &error);
	json_decref(table.points);
	json_decref(table.rows);
	json_decref(table.columns);
	return exit_status;
}
