/* `tailbound model`: finds the model and runs it. */
#include <stdio.h>
#include <string.h>

#include "controller/offline/model/study.h"
#include "controller/text/unicode.h"

static const struct {
	const char *name, *summary;
	int (*run)(int argc, char **argv);
} models[] = {
	{ "martingale", "bounds on backlog and delay, and the least rate for an objective", tb_study_martingale },
	{ "diffusion", "a queue whose drops and service rate rise with its backlog", tb_study_diffusion },
	{ "polling", "one server that visits stations in a ring", tb_study_polling },
	{ "broker", "the cheapest service rate of a publish/subscribe broker", tb_study_broker },
	{ "network", "an open network with choices, loops, forks and joins", tb_study_network },
};

#define MODEL_COUNT (sizeof(models) / sizeof(*models))

static int run(int argc, char **argv)
{
	const bool help = argc > 1 && (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h"));
	FILE *out = help ? stdout : stderr;

	for (size_t i = 0; argc > 1 && i < MODEL_COUNT; i++)
		if (!strcmp(argv[1], models[i].name))
			return models[i].run(argc - 1, argv + 1);
	if (argc > 1 && !help)
		fprintf(out, "tailbound model: unknown model %s\n", tb_quoted(argv[1]).text);
	fputs("usage: tailbound model MODEL [OPTIONS]\n\n", out);
	for (size_t i = 0; i < MODEL_COUNT; i++)
		fprintf(out, "  %-11s %s\n", models[i].name, models[i].summary);
	fputs("\ntailbound model MODEL --help describes a model.\n", out);
	return help ? TB_EXIT_OK : TB_EXIT_USAGE;
}

TB_COMMAND(model, "solve and simulate a queueing model", TB_COMMANDS_OFFLINE, run);
