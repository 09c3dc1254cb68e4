/* Unix stream sockets that only their owner and root may use. None of them blocks, and none survives an exec. */
#pragma once

#include <sys/socket.h>

#include "dataplane/shared/error.h"

/* sun_path, less its NUL. */
#define TB_MAX_SOCKET_PATH_BYTES 107

/* Removes a socket that nobody listens on any more. Fails if the path is a live socket or a file that is not empty. */
bool tb_socket_remove_stale(const char *path, struct tb_error *error);

/* Listens at the path, in place of a stale socket. Returns -1 with the error set. */
int tb_socket_listen(const char *path, struct tb_error *error);

/* Returns -1 if no connection waits, or if it came from another user. */
int tb_socket_accept(int listener);

/* Waits at most a second for a listener whose queue is full. Returns -1 with errno set. */
int tb_socket_connect(const char *path);

/* Tells who is at the other end. Returns false unless that is this user or root. */
bool tb_socket_peer(int fd, struct ucred *peer);

/* Waits for poll() events on one descriptor, or for its failure. Returns false if the time runs out. */
bool tb_socket_wait(int fd, short events, int timeout_ms);
