#include "controller/daemon/process.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "dataplane/shared/protocol.h"
#include "dataplane/shared/socket.h"

/* Freeing gigabytes of packet buffers takes the kernel a while. */
#define KILL_WAIT_MS 10000

/* Returns 0 or an errno. */
static int spawn(pid_t *pid, char *const argv[], int log_fd, int connection)
{
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;

	posix_spawn_file_actions_init(&files);
	posix_spawnattr_init(&attributes);

	const bool prepared = !posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID) &&
			      !posix_spawn_file_actions_adddup2(&files, log_fd, STDERR_FILENO) &&
			      !posix_spawn_file_actions_adddup2(&files, connection, TB_FIRST_CONNECTION_FD) &&
			      !posix_spawn_file_actions_addclosefrom_np(&files, TB_FIRST_CONNECTION_FD + 1) &&
			      !posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0) &&
			      !posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
	const int cause = prepared ? posix_spawn(pid, argv[0], &files, &attributes, argv, environ) : ENOMEM;

	posix_spawnattr_destroy(&attributes);
	posix_spawn_file_actions_destroy(&files);
	return cause;
}

bool tb_process_spawn(struct tb_process *process, char *const argv[], int log_fd, int connection,
		      struct tb_error *error)
{
	pid_t pid = 0;
	const int cause = spawn(&pid, argv, log_fd, connection);

	if (cause)
		return tb_fail(error, "%s: cannot start it: %s; it belongs in the same folder as tailbound", argv[0],
			       strerror(cause));
	if (tb_process_find(process, pid))
		return true;
	tb_error_format(error, "cannot watch %s: %s; Linux 5.4 or later is needed", argv[0], strerror(errno));
	kill(pid, SIGKILL);
	waitpid(pid, NULL, 0);
	return false;
}

bool tb_process_find(struct tb_process *process, pid_t pid)
{
	const int fd = pidfd_open(pid, 0);

	*process = fd < 0 ? TB_NO_PROCESS : (struct tb_process){ pid, fd };
	return fd >= 0;
}

bool tb_process_wait(const struct tb_process *process, int timeout_ms)
{
	return !process->pid || tb_socket_wait(process->fd, POLLIN, timeout_ms);
}

struct tb_exit_reason tb_process_end(struct tb_process *process, int grace_ms)
{
	struct tb_exit_reason reason = { .text = "ended" };
	siginfo_t end = { 0 };

	if (grace_ms) {
		pidfd_send_signal(process->fd, SIGTERM, NULL, 0);
		pidfd_send_signal(process->fd, SIGCONT, NULL, 0);
	}
	if (!tb_process_wait(process, grace_ms)) {
		pidfd_send_signal(process->fd, SIGKILL, NULL, 0);
		tb_process_wait(process, KILL_WAIT_MS);
	}
	/* Only a parent learns how a process ended. */
	if (process->pid && !waitid(P_PIDFD, process->fd, &end, WEXITED | WNOHANG) && end.si_pid) {
		if (end.si_code == CLD_EXITED)
			snprintf(reason.text, sizeof(reason.text), "ended with status %d", end.si_status);
		else
			snprintf(reason.text, sizeof(reason.text), "was killed by signal %d (%s)", end.si_status,
				 strsignal(end.si_status));
	}
	tb_process_release(process);
	return reason;
}

void tb_process_release(struct tb_process *process)
{
	if (process->pid)
		close(process->fd);
	*process = TB_NO_PROCESS;
}
