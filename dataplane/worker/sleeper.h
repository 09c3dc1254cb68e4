/* How a worker waits: until a port has packets, a time comes, or another thread wakes it. */
#pragma once

#include <poll.h>
#include <stdbool.h>
#include <stdint.h>

#define TB_SLEEPER_MAX_PORTS 2

struct tb_sleeper {
	_Atomic bool is_drowsy;
	bool has_silent_port; /* one that cannot wake it, and has to be looked at */
	unsigned fd_count;
	struct pollfd fds[1 + TB_SLEEPER_MAX_PORTS]; /* an eventfd, then the ports' */
} __attribute__((aligned(64)));

/* Returns false, with errno set, if there is no descriptor to be had. */
bool tb_sleeper_init(struct tb_sleeper *sleeper);
void tb_sleeper_release(struct tb_sleeper *sleeper);

/* `fd` is what tb_port_wait_fd() gave. */
void tb_sleeper_watch(struct tb_sleeper *sleeper, int fd);

/* The worker calls doze, looks for work once more, and then sleeps. A wake after the doze is never missed. */
void tb_sleeper_doze(struct tb_sleeper *sleeper);
void tb_sleeper_sleep(struct tb_sleeper *sleeper, uint64_t duration_ns, uint64_t idle_ns);

/* Any thread calls this after publishing work. It costs a system call only if the worker is dozing or asleep. */
void tb_sleeper_wake(struct tb_sleeper *sleeper);
