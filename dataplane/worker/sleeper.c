#include "dataplane/worker/sleeper.h"

#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "dataplane/engine/pace.h"

/* A port with no descriptor is polled after half its idle time, and at least this often: 300 frames at 1 Gbit/s. */
#define POLL_PERIOD_NS 200000
/* Waking takes about this long, so a shorter wait is spent polling. */
#define SHORTEST_SLEEP_NS 20000

bool tb_sleeper_init(struct tb_sleeper *sleeper)
{
	sleeper->fds[0] = (struct pollfd){ .fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), .events = POLLIN };
	sleeper->fd_count = sleeper->fds[0].fd >= 0;
	return sleeper->fd_count;
}

void tb_sleeper_release(struct tb_sleeper *sleeper)
{
	if (sleeper->fd_count)
		close(sleeper->fds[0].fd);
}

void tb_sleeper_watch(struct tb_sleeper *sleeper, int fd)
{
	if (fd < 0)
		sleeper->has_polled_port = true;
	else
		sleeper->fds[sleeper->fd_count++] = (struct pollfd){ .fd = fd, .events = POLLIN };
}

static void wait_for_events(struct tb_sleeper *sleeper, uint64_t duration_ns)
{
	const struct timespec timeout = { (time_t)(duration_ns / 1000000000), (long)(duration_ns % 1000000000) };
	bool has_error = false;
	eventfd_t wakes;

	if (ppoll(sleeper->fds, sleeper->fd_count, &timeout, NULL) <= 0)
		return;
	if (sleeper->fds[0].revents)
		eventfd_read(sleeper->fds[0].fd, &wakes);
	for (unsigned i = 1; i < sleeper->fd_count; i++)
		has_error |= sleeper->fds[i].revents && !(sleeper->fds[i].revents & POLLIN);
	/* The socket of an interface that is down reports an error at once, again and again. */
	if (has_error)
		nanosleep(&(struct timespec){ .tv_nsec = (long)tb_min(duration_ns, POLL_PERIOD_NS) }, NULL);
}

void tb_sleeper_sleep(struct tb_sleeper *sleeper, uint64_t duration_ns, uint64_t idle_ns)
{
	if (sleeper->has_polled_port)
		duration_ns = tb_min(duration_ns, tb_min(idle_ns / 2, POLL_PERIOD_NS));
	if (duration_ns >= SHORTEST_SLEEP_NS)
		wait_for_events(sleeper, duration_ns);
}

void tb_sleeper_wake(struct tb_sleeper *sleeper)
{
	eventfd_write(sleeper->fds[0].fd, 1);
}
