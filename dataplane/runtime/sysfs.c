#include "dataplane/runtime/sysfs.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool read_line(char text[TB_SYSFS_TEXT_BYTES], const char *format, va_list arguments)
{
	char path[PATH_MAX];

	vsnprintf(path, sizeof(path), format, arguments);
	*text = '\0';

	FILE *file = fopen(path, "re");

	if (!file)
		return false;

	const bool is_read = fgets(text, TB_SYSFS_TEXT_BYTES, file);

	text[is_read ? strcspn(text, "\n") : 0] = '\0';
	fclose(file);
	return is_read;
}

bool tb_sysfs_text(char text[TB_SYSFS_TEXT_BYTES], const char *path, ...)
{
	va_list arguments;

	va_start(arguments, path);

	const bool is_read = read_line(text, path, arguments);

	va_end(arguments);
	return is_read;
}

bool tb_sysfs_link(char name[TB_SYSFS_TEXT_BYTES], const char *path, ...)
{
	char link[PATH_MAX], target[PATH_MAX];
	va_list arguments;

	va_start(arguments, path);
	vsnprintf(link, sizeof(link), path, arguments);
	va_end(arguments);

	const ssize_t length = readlink(link, target, sizeof(target) - 1);

	target[length > 0 ? length : 0] = '\0';
	snprintf(name, TB_SYSFS_TEXT_BYTES, "%s", basename(target));
	return length > 0;
}

long tb_sysfs_number(long otherwise, const char *path, ...)
{
	char text[TB_SYSFS_TEXT_BYTES], *end;
	va_list arguments;

	va_start(arguments, path);
	read_line(text, path, arguments);
	va_end(arguments);

	const long number = strtol(text, &end, 0);

	return end == text ? otherwise : number;
}
