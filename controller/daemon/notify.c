#include "controller/daemon/notify.h"

#include <stdatomic.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "dataplane/shared/clock.h"

/* sd_watchdog_enabled(3) advises two; four leave room for a busy loop. */
#define KEEP_ALIVES_PER_TIMEOUT 4
/* Without a heartbeat for this long the loop hangs. Its longest wait, for a killed process, is half of it. */
#define LONGEST_SILENCE_NS (20 * TB_SECOND_NS)

static struct sockaddr_un manager = { .sun_family = AF_UNIX };
static socklen_t manager_length;    /* 0: no service manager */
static uint64_t watchdog_period_ns; /* 0: no watchdog */
static uint64_t next_watchdog_ns;
static _Atomic uint64_t heartbeat_ns;

void tb_notify_init(void)
{
	const char *path = getenv("NOTIFY_SOCKET");
	const char *timeout_us = getenv("WATCHDOG_USEC"), *watched_pid = getenv("WATCHDOG_PID");

	if (path && (*path == '/' || *path == '@') && strlen(path) < sizeof(manager.sun_path)) {
		stpcpy(manager.sun_path, path);
		if (*path == '@')
			manager.sun_path[0] = '\0';
		manager_length = offsetof(struct sockaddr_un, sun_path) + strlen(path);
	}
	if (timeout_us && (!watched_pid || strtol(watched_pid, NULL, 10) == getpid()))
		watchdog_period_ns = strtoull(timeout_us, NULL, 10) * (1000 / KEEP_ALIVES_PER_TIMEOUT);
	unsetenv("NOTIFY_SOCKET");
	unsetenv("WATCHDOG_USEC");
	unsetenv("WATCHDOG_PID");
	atomic_store(&heartbeat_ns, tb_clock_ns());
}

void tb_notify(const char *state)
{
	const int fd = manager_length ? socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0) : -1;

	if (fd < 0)
		return;
	sendto(fd, state, strlen(state), MSG_DONTWAIT, (const struct sockaddr *)&manager, manager_length);
	close(fd);
}

void tb_notify_heartbeat(void)
{
	const uint64_t now_ns = tb_clock_ns();

	atomic_store(&heartbeat_ns, now_ns);
	if (!watchdog_period_ns || now_ns < next_watchdog_ns)
		return;
	tb_notify("WATCHDOG=1");
	next_watchdog_ns = now_ns + watchdog_period_ns;
}

bool tb_notify_is_alive(void)
{
	return tb_clock_ns() < atomic_load(&heartbeat_ns) + LONGEST_SILENCE_NS;
}
