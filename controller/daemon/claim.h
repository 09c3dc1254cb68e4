/* One controller to a socket: it holds a lock on a file beside it, which the kernel drops however the holder ends. */
#pragma once

#include "dataplane/shared/socket.h"

struct tb_claim {
	char lock_path[TB_MAX_SOCKET_PATH_BYTES + 8];
	char dataplane_path[TB_MAX_SOCKET_PATH_BYTES + 1]; /* the data plane's own socket */
	int fd;
};

/* Refuses if a working controller holds the socket. One that hangs is killed, since it might wake and write again. */
bool tb_claim_take(struct tb_claim *claim, const char *socket_path, struct tb_error *error);

void tb_claim_release(struct tb_claim *claim);
