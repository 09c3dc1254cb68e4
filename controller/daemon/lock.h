/* Only one controller may use a socket. It locks a file beside the socket; the kernel unlocks it when it ends. */
#pragma once

#include "dataplane/shared/socket.h"

struct tb_lock {
	char lock_path[TB_MAX_SOCKET_PATH_BYTES + 8];
	char dataplane_path[TB_MAX_SOCKET_PATH_BYTES + 1]; /* the data plane's own socket */
	int fd;
};

/* Refuses if a working controller holds the socket. One that hangs is killed, since it might wake and write again. */
bool tb_lock_take(struct tb_lock *lock, const char *socket_path, struct tb_error *error);

void tb_lock_release(struct tb_lock *lock);
