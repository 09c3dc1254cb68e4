#include "controller/cli/command.h"

#include <stdarg.h>
#include <stdio.h>

int tb_command_fail(enum tb_exit status, const struct tb_error *error)
{
	fprintf(stderr, "%s\n", error->text);
	return status;
}

void tb_command_warn(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fputs("warning: ", stderr);
	vfprintf(stderr, format, arguments);
	fputc('\n', stderr);
	va_end(arguments);
}
