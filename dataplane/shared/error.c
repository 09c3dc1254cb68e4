#include "dataplane/shared/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void tb_error_format(struct tb_error *error, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
}

void tb_error_prefix(struct tb_error *error, const char *format, ...)
{
	const struct tb_error cause = *error;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);

	const size_t used = strlen(error->text);

	snprintf(error->text + used, sizeof(error->text) - used, "%.*s", (int)(sizeof(error->text) - used - 1),
		 cause.text);
}
