/* A claim is the name of an abstract socket, which cannot outlive its process. Nothing is ever read from it. */
#include "dataplane/port/claim.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "dataplane/shared/clock.h"

/* An instance that was killed takes a moment to end. */
#define PATIENCE_NS TB_SECOND_NS
#define RETRY_US 20000

static int open_socket(void)
{
	return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

/* Any user can take such a name, so it counts only if root or this user did. Returns the holder's pid, or -1. */
static pid_t find_holder(const struct sockaddr_un *address)
{
	struct ucred holder = { .pid = -1 };
	const int fd = open_socket();

	if (fd < 0)
		return -1;
	if (!connect(fd, (const struct sockaddr *)address, sizeof(*address)))
		getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &holder, &(socklen_t){ sizeof(holder) });
	close(fd);
	return !holder.uid || holder.uid == geteuid() ? holder.pid : -1;
}

bool tb_port_claim(const char *key, int *fd, struct tb_error *error)
{
	const uint64_t deadline_ns = tb_clock_ns() + PATIENCE_NS;
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "tailbound/port/%s", key);
	*fd = open_socket();
	if (*fd < 0)
		return true;
	while (bind(*fd, (const struct sockaddr *)&address, sizeof(address))) {
		if (errno == EADDRINUSE && tb_clock_ns() < deadline_ns) {
			usleep(RETRY_US);
			continue;
		}
		close(*fd);
		*fd = -1;

		const pid_t holder = find_holder(&address);

		return holder < 0 ||
		       tb_fail(error, "it is busy: another Tailbound, process %d, is using it; stop that one first",
			       holder);
	}
	listen(*fd, SOMAXCONN);
	return true;
}
