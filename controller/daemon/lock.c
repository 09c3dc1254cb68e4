#include "controller/daemon/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/daemon/log.h"
#include "controller/daemon/process.h"
#include "dataplane/shared/clock.h"

#define DATAPLANE_SUFFIX ".dp"
/* How long the holder may refuse pings. It takes the lock a moment before it listens, and lets go a moment after. */
#define HUNG_AFTER_NS (3 * TB_SECOND_NS)

static int open_lock(const char *path, struct tb_error *error)
{
	const int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, S_IRUSR | S_IWUSR);
	struct stat file;

	if (fd < 0) {
		tb_error_format(error, "%s: %s; %s", path, strerror(errno),
				errno == ENOENT && geteuid() == 0
					? "make its folder, or give another --socket"
					: "run this as root, or give a --socket in a folder of your own");
		return -1;
	}
	if (!fstat(fd, &file) && file.st_uid == geteuid())
		return fd;
	tb_error_format(error, "%s: belongs to another user; give another --socket", path);
	close(fd);
	return -1;
}

/* A controller that ends removes the file. If it did so since we opened it, our lock excludes nobody. */
static bool is_still_linked(int fd)
{
	struct stat file;

	return !fstat(fd, &file) && file.st_nlink;
}

static bool answers(const char *socket_path)
{
	struct tb_answer answer;
	struct tb_error unused;

	if (tb_client_ask(socket_path, TB_REQUEST_PING, &answer, &unused) != TB_EXIT_OK)
		return false;
	free(answer.bytes);
	return true;
}

/* Returns the pid of whoever holds the lock, or 0 if that is nobody or cannot be seen from here. */
static pid_t holder_of(int fd)
{
	struct flock held = { .l_type = F_WRLCK };

	return fcntl(fd, F_GETLK, &held) || held.l_type == F_UNLCK || held.l_pid < 0 ? 0 : held.l_pid;
}

/* Waits until the holder answers, which is an error, or has gone. It kills one that does neither in time. */
static bool wait_for_holder(int fd, const char *socket_path, struct tb_error *error)
{
	const uint64_t deadline_ns = tb_clock_ns() + HUNG_AFTER_NS;
	const pid_t pid = holder_of(fd);
	struct tb_process holder;
	bool working = false;

	if (!tb_process_find(&holder, pid))
		return true;
	while (!working && holder_of(fd) == pid) {
		working = answers(socket_path);
		if (!working && !tb_process_wait(&holder, 100) && holder_of(fd) == pid && tb_clock_ns() > deadline_ns) {
			tb_log("the controller with pid %d hangs; ending it and taking its place", pid);
			tb_process_end(&holder, 0);
			break;
		}
	}
	tb_process_release(&holder);
	return !working || tb_fail(error,
				   "%s: an instance is already running there, as pid %d; use tailbound reload, or give "
				   "another --socket",
				   socket_path, pid);
}

bool tb_lock_take(struct tb_lock *lock, const char *socket_path, struct tb_error *error)
{
	const size_t most_bytes = TB_MAX_SOCKET_PATH_BYTES - strlen(DATAPLANE_SUFFIX);

	lock->fd = -1;
	if (!*socket_path || strlen(socket_path) > most_bytes)
		return tb_fail(error, "--socket: a path has 1 to %zu bytes; give a shorter one", most_bytes);
	stpcpy(stpcpy(lock->lock_path, socket_path), ".lock");
	stpcpy(stpcpy(lock->dataplane_path, socket_path), DATAPLANE_SUFFIX);
	if (!strcmp(socket_path, TB_DEFAULT_SOCKET))
		mkdir(TB_DEFAULT_SOCKET_FOLDER, S_IRWXU);
	for (int attempt = 0; attempt < 3; attempt++) {
		const int fd = open_lock(lock->lock_path, error);

		if (fd < 0)
			return false;
		if (!fcntl(fd, F_SETLK, &(struct flock){ .l_type = F_WRLCK }) && is_still_linked(fd)) {
			lock->fd = fd;
			return true;
		}

		const bool try_again = wait_for_holder(fd, socket_path, error);

		close(fd);
		if (!try_again)
			return false;
	}
	return tb_fail(error, "%s: cannot lock it; stop the instance that holds it, or give another --socket",
		       lock->lock_path);
}

void tb_lock_release(struct tb_lock *lock)
{
	if (lock->fd < 0)
		return;
	unlink(lock->lock_path);
	close(lock->fd);
	lock->fd = -1;
}
