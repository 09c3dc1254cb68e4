#include "controller/cli/options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/cli/command.h"

static void print_synopsis(FILE *out, const struct tb_usage *usage)
{
	fprintf(out, "usage: tailbound %s%s%s [OPTIONS]\n", usage->command, usage->operands ? " " : "",
		usage->operands ? usage->operands : "");
}

static void print_help(const struct tb_usage *usage)
{
	print_synopsis(stdout, usage);
	printf("\n%s\n\n", usage->about);
	for (int t = 0; t < TB_USAGE_MAX_TABLES && usage->tables[t]; t++) {
		for (const struct tb_option *option = usage->tables[t]; option->name; option++) {
			char call[80];

			snprintf(call, sizeof(call), "--%s %s", option->name, option->value ? option->value : "");
			printf("  %-26s %s\n", call, option->help);
		}
	}
}

static const struct tb_option *find(const struct tb_usage *usage, const char *name, size_t length)
{
	for (int t = 0; t < TB_USAGE_MAX_TABLES && usage->tables[t]; t++)
		for (const struct tb_option *option = usage->tables[t]; option->name; option++)
			if (strlen(option->name) == length && !strncmp(option->name, name, length))
				return option;
	return NULL;
}

/* Reads the option at argv[*at]. Names are never abbreviated, so a new option cannot break a script. */
static bool read_option(const struct tb_usage *usage, int argc, char **argv, int *at, struct tb_error *error)
{
	const char *word = argv[*at];
	const size_t length = strcspn(word, "=");
	const struct tb_option *option = word[1] == '-' ? find(usage, word + 2, length - 2) : NULL;
	const char *text = word[length] ? word + length + 1 : NULL;

	if (!option)
		return tb_fail(error, "unknown option %.*s; see tailbound %s --help", (int)length, word,
			       usage->command);
	if (!option->value) {
		*(bool *)option->target = true;
		return !text || tb_fail(error, "--%s takes no value; remove \"=%s\"", option->name, text);
	}
	if (!text && *at + 1 == argc)
		return tb_fail(error, "--%s needs a value: --%s %s", option->name, option->name, option->value);
	if (!text)
		text = argv[++*at];
	if (!option->read) {
		*(const char **)option->target = text;
	} else if (!option->read(text, option->target, error)) {
		tb_error_prefix(error, "--%s: ", option->name);
		return false;
	}
	return true;
}

static _Noreturn void refuse(const struct tb_usage *usage, const struct tb_error *error)
{
	fprintf(stderr, "tailbound %s: %s\n", usage->command, error->text);
	exit(TB_EXIT_USAGE);
}

void tb_options_read(const struct tb_usage *usage, int argc, char **argv, const char **operands)
{
	const char *wanted = usage->operands ? usage->operands : "";
	bool options_ended = false;
	struct tb_error error;

	for (int at = 1; at < argc; at++) {
		const char *word = argv[at];

		if (options_ended || word[0] != '-' || !word[1]) {
			if (!*wanted) {
				tb_error_format(&error, "unexpected \"%s\"; see tailbound %s --help", word,
						usage->command);
				refuse(usage, &error);
			}
			*operands++ = word;
			wanted += strcspn(wanted, " ");
			wanted += strspn(wanted, " ");
		} else if (!strcmp(word, "--")) {
			options_ended = true;
		} else if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
			print_help(usage);
			exit(TB_EXIT_OK);
		} else if (!read_option(usage, argc, argv, &at, &error)) {
			refuse(usage, &error);
		}
	}
	if (*wanted && *wanted != '[') {
		tb_error_format(&error, "%s is missing; call it as tailbound %s %s", wanted, usage->command,
				usage->operands);
		refuse(usage, &error);
	}
}
