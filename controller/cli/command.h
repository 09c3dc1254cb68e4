/* A command of `tailbound`. Each file in controller/commands defines one. */
#pragma once

#include "dataplane/shared/error.h"

enum tb_exit {
	TB_EXIT_OK = 0,
	TB_EXIT_FAILURE = 1,
	TB_EXIT_USAGE = 2, /* a wrong call or configuration */
};

enum tb_command_group {
	TB_COMMANDS_LIVE,
	TB_COMMANDS_OFFLINE,
};

struct tb_command {
	const char *name;
	const char *summary;
	enum tb_command_group group;
	int (*run)(int argc, char **argv); /* argv[0] is the command's name; returns an enum tb_exit */
};

/* Enters a command in the table that main() searches: TB_COMMAND(check, "validate a configuration", group, run). */
#define TB_COMMAND(word, summary, group, run)                                                                          \
	static const struct tb_command command = { #word, summary, group, run };                                       \
	static const struct tb_command *const command_entry __attribute__((used, section("tb_commands"))) = &command

/* Prints the error on standard error and returns `status`. */
int tb_command_fail(enum tb_exit status, const struct tb_error *error);

/* Prints "warning: ..." on standard error. */
void tb_command_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));
