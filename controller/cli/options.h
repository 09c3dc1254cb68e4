/* A command's options and operands, read from one table that also gives its --help. */
#pragma once

#include "dataplane/shared/error.h"

/* Reads an option's text into `target`. Its error gives the cause and the cure; the option's name is put before it. */
typedef bool tb_option_reader(const char *text, void *target, struct tb_error *error);

struct tb_option {
	const char *name;  /* without the dashes; NULL ends a table */
	const char *value; /* what the help calls its value; NULL for a flag, whose target is a bool */
	const char *help;
	void *target;
	tb_option_reader *read; /* NULL keeps the text: the target is a const char * */
};

#define TB_USAGE_MAX_TABLES 4 /* a command's own options, and those that it shares with other commands */

struct tb_usage {
	const char *command;  /* "replay", or "model polling" */
	const char *operands; /* "TRACE CONFIG"; the last may be optional, as "[CONFIG]"; NULL for none */
	const char *about;
	const struct tb_option *tables[TB_USAGE_MAX_TABLES];
};

/*
 * Reads argv[1..] and puts one string in `operands` for each word of usage->operands.
 * Exits with 0 after --help, and with 2 and a message on a wrong call.
 */
void tb_options_read(const struct tb_usage *usage, int argc, char **argv, const char **operands);
