#include "dataplane/worker/sleeper.h"

#include <stdatomic.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "dataplane/engine/pace.h"

/* A silent port is looked at after half the time that it has been idle, and at least this often. */
#define LOOK_PERIOD_NS 200000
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
		sleeper->has_silent_port = true;
	else
		sleeper->fds[sleeper->fd_count++] = (struct pollfd){ .fd = fd, .events = POLLIN };
}

/* Its fence is the partner of the one in tb_sleeper_wake(): either the waker sees the flag, or the worker the work. */
void tb_sleeper_doze(struct tb_sleeper *sleeper)
{
	atomic_store_explicit(&sleeper->is_drowsy, true, memory_order_relaxed);
	atomic_thread_fence(memory_order_seq_cst);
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
		nanosleep(&(struct timespec){ .tv_nsec = (long)tb_min(duration_ns, LOOK_PERIOD_NS) }, NULL);
}

void tb_sleeper_sleep(struct tb_sleeper *sleeper, uint64_t duration_ns, uint64_t idle_ns)
{
	if (sleeper->has_silent_port)
		duration_ns = tb_min(duration_ns, tb_min(idle_ns / 2, LOOK_PERIOD_NS));
	if (duration_ns >= SHORTEST_SLEEP_NS)
		wait_for_events(sleeper, duration_ns);
	atomic_store_explicit(&sleeper->is_drowsy, false, memory_order_relaxed);
}

void tb_sleeper_wake(struct tb_sleeper *sleeper)
{
	atomic_thread_fence(memory_order_seq_cst);
	if (atomic_load_explicit(&sleeper->is_drowsy, memory_order_relaxed))
		eventfd_write(sleeper->fds[0].fd, 1);
}
