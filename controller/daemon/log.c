#include "controller/daemon/log.h"

#include <limits.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "dataplane/shared/socket.h"

static unsigned long lost_lines;

void tb_log(const char *format, ...)
{
	char line[PIPE_BUF]; /* a pipe that polls writable takes this much at once */
	const int start =
		lost_lines ? sprintf(line, "%lu lines were lost while nothing read this log\n", lost_lines) : 0;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line + start, sizeof(line) - start - 1, format, arguments);
	va_end(arguments);

	size_t length = strlen(line);

	line[length++] = '\n';
	if (tb_socket_wait(STDERR_FILENO, POLLOUT, 0) && write(STDERR_FILENO, line, length) > 0)
		lost_lines = 0;
	else
		lost_lines++;
}
