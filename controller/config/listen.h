/* Where the metrics are served. */
#pragma once

#include <netinet/in.h>

#include "dataplane/shared/error.h"

struct tb_listen_address {
	union {
		struct sockaddr any;
		struct sockaddr_in ipv4;
		struct sockaddr_in6 ipv6;
	} socket;
	char text[INET6_ADDRSTRLEN + sizeof("[]:65535")]; /* ADDRESS:PORT */
};

/* Reads PORT, which means loopback, or ADDRESS:PORT, with IPv6 in brackets. The only name that it knows is localhost.
 */
bool tb_listen_address_parse(const char *text, struct tb_listen_address *address, struct tb_error *error);
