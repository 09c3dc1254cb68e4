/* How a worker waits: until a port has packets, a time comes, or another thread wakes it. */
#pragma once

#include <poll.h>
#include <stdbool.h>
#include <stdint.h>

#define TB_SLEEPER_MAX_PORTS 2 /* a worker receives for both links at most */

struct tb_sleeper {
	bool has_polled_port; /* one with no descriptor to wait on, such as a PCI NIC */
	unsigned fd_count;
	struct pollfd fds[1 + TB_SLEEPER_MAX_PORTS]; /* an eventfd, then the ports' */
} __attribute__((aligned(64)));

/* Returns false, with errno set, if there is no descriptor to be had. */
bool tb_sleeper_init(struct tb_sleeper *sleeper);
void tb_sleeper_release(struct tb_sleeper *sleeper);

/* `fd` is what tb_port_wait_fd() gave. */
void tb_sleeper_watch(struct tb_sleeper *sleeper, int fd);

/* `idle_ns` is how long the worker has had nothing to do. It may return early. */
void tb_sleeper_sleep(struct tb_sleeper *sleeper, uint64_t duration_ns, uint64_t idle_ns);

/* Any thread may call this. It ends the sleep in progress, or else the next one. */
void tb_sleeper_wake(struct tb_sleeper *sleeper);
