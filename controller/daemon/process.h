/* Another process, held by a descriptor so that a reused pid is never mistaken for it. It need not be a child. */
#pragma once

#include <sys/types.h>

#include "dataplane/shared/error.h"

struct tb_process {
	pid_t pid; /* 0: none */
	int fd;    /* polls readable once the process has ended */
};

#define TB_NO_PROCESS ((struct tb_process){ .fd = -1 })

/*
 * Starts a program in a session of its own, so that it outlives this process and its terminal. Of this process's
 * descriptors it gets only two: `log_fd` as its standard error, and `connection` as TB_FIRST_CONNECTION_FD.
 */
bool tb_process_spawn(struct tb_process *process, char *const argv[], int log_fd, int connection,
		      struct tb_error *error);

bool tb_process_find(struct tb_process *process, pid_t pid);

/* Returns whether it has ended by then. */
bool tb_process_wait(const struct tb_process *process, int timeout_ms);

struct tb_exit_reason {
	char text[64]; /* "was killed by signal 11 (Segmentation fault)" */
};

/* Sends SIGTERM, and SIGKILL after `grace_ms`. Then reaps the process and closes its descriptor. */
struct tb_exit_reason tb_process_end(struct tb_process *process, int grace_ms);

/* Closes the descriptor, and leaves the process running. */
void tb_process_release(struct tb_process *process);
