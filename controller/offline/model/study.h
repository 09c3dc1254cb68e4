/* What the five `tailbound model` commands share: their options, and running a model at one point or along a sweep. */
#pragma once

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/offline/model/result.h"
#include "controller/offline/model/setting.h"

/* What a sweep turns. */
struct tb_knob {
	enum tb_domain domain;
	double *value, *also; /* `also` may be NULL */
};

struct tb_study {
	const char *command, *about;
	const char *operand;                /* its name in the help, or NULL */
	struct tb_setting *settings;        /* ended by one without a name */
	const struct tb_option *options[2]; /* further tables */
	const char *headline;               /* the figures that a sweep shows unless --show names others */
	void *context;

	/* Optional. Runs once, after the options are read, and prints its own errors. */
	enum tb_exit (*prepare)(const struct tb_study *study, const char *operand);
	/* Optional. Finds a knob that is no setting. */
	bool (*find_knob)(const struct tb_study *study, const char *name, struct tb_knob *knob, struct tb_error *error);
	/* The error may be left empty, for the library's phrase. Figures that it adds before failing are still shown.
	 */
	enum tb_model_status (*evaluate)(const struct tb_study *study, struct tb_result *result,
					 struct tb_error *error);
};

/* Returns an enum tb_exit. */
int tb_study_run(const struct tb_study *study, int argc, char **argv);

/* For `return tb_study_refuse(error, TB_MODEL_DOMAIN, ...)` in evaluate(). */
#define tb_study_refuse(error, status, ...) (tb_error_format((error), __VA_ARGS__), (status))

/* Evaluates into a new result->root, which the caller releases, and always explains a failure. */
enum tb_model_status tb_study_evaluate(const struct tb_study *study, struct tb_result *result, struct tb_error *error);

/* Prints the error after the command's name, and returns the exit status for it. */
int tb_study_fail(const struct tb_study *study, enum tb_model_status status, const struct tb_error *error);

int tb_study_martingale(int argc, char **argv);
int tb_study_diffusion(int argc, char **argv);
int tb_study_polling(int argc, char **argv);
int tb_study_broker(int argc, char **argv);
int tb_study_network(int argc, char **argv);
