#include "dataplane/shared/signals.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>

int tb_signals_catch(struct tb_error *error)
{
	sigset_t stopping, blocked;

	sigemptyset(&stopping);
	sigaddset(&stopping, SIGINT);
	sigaddset(&stopping, SIGTERM);
	blocked = stopping;
	sigaddset(&blocked, SIGHUP);
	/* A blocked signal is queued even if it is ignored, as SIGINT is in a shell's background job. */
	sigprocmask(SIG_BLOCK, &blocked, NULL);
	signal(SIGPIPE, SIG_IGN);

	const int fd = signalfd(-1, &stopping, SFD_CLOEXEC);

	if (fd < 0)
		tb_error_format(error, "cannot wait for signals: %s; check `ulimit -n`", strerror(errno));
	return fd;
}
