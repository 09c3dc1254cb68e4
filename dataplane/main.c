/* `tailbound-dataplane`: moves the packets. `tailbound run` starts it, and tells it all else over a connection. */

#include <stdio.h>
#include <string.h>

#include "dataplane/control/service.h"
#include "dataplane/shared/protocol.h"
#include "dataplane/shared/signals.h"
#include "dataplane/shared/socket.h"

#define USAGE "tailbound-dataplane is not started by hand; use `tailbound run CONFIG`, which starts and stops it\n"

int main(int argc, char **argv)
{
	struct tb_error error;
	struct ucred controller;

	if (argc == 2 && !strcmp(argv[1], "--version"))
		return puts("tailbound-dataplane " TB_VERSION) < 0;
	if (argc == 2 && !strcmp(argv[1], "--help"))
		return fputs(USAGE, stdout) < 0;
	if (argc != 3 || strcmp(argv[1], "--socket") != 0 || !tb_socket_peer(TB_FIRST_CONNECTION_FD, &controller)) {
		fputs(USAGE, stderr);
		return 2;
	}

	const int stop_fd = tb_signals_catch(&error);

	if (stop_fd >= 0 && tb_service_run(TB_FIRST_CONNECTION_FD, argv[2], stop_fd, &error))
		return 0;
	fprintf(stderr, "%s\n", error.text);
	return 1;
}
