/* `tailbound`: finds the command and runs it. */

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "controller/cli/command.h"

/* The linker brackets the entries that TB_COMMAND makes. */
extern const struct tb_command *const __start_tb_commands[] __attribute__((weak));
extern const struct tb_command *const __stop_tb_commands[] __attribute__((weak));

static void list_group(FILE *out, const char *title, enum tb_command_group group)
{
	fprintf(out, "\n%s\n", title);
	for (const struct tb_command *const *entry = __start_tb_commands; entry != __stop_tb_commands; entry++)
		if ((*entry)->group == group)
			fprintf(out, "  %-9s %s\n", (*entry)->name, (*entry)->summary);
}

static void print_usage(FILE *out)
{
	fputs("usage: tailbound COMMAND [ARGUMENTS]\n", out);
	list_group(out, "Live traffic:", TB_COMMANDS_LIVE);
	list_group(out, "Offline:", TB_COMMANDS_OFFLINE);
	fputs("\ntailbound COMMAND --help describes a command.\n", out);
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		print_usage(stderr);
		return TB_EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		print_usage(stdout);
		return TB_EXIT_OK;
	}
	if (!strcmp(argv[1], "--version")) {
		puts("tailbound " TB_VERSION);
		return TB_EXIT_OK;
	}
	for (const struct tb_command *const *entry = __start_tb_commands; entry != __stop_tb_commands; entry++)
		if (!strcmp((*entry)->name, argv[1]))
			return (*entry)->run(argc - 1, argv + 1);
	fprintf(stderr, "tailbound: unknown command \"%s\"; see tailbound --help\n", argv[1]);
	return TB_EXIT_USAGE;
}

int main(int argc, char **argv)
{
	const int status = dispatch(argc, argv);

	if ((fflush(stdout) || ferror(stdout)) && status == TB_EXIT_OK) {
		fprintf(stderr, "tailbound: standard output: %s; the result is incomplete\n", strerror(errno));
		return TB_EXIT_FAILURE;
	}
	return status;
}
