/* Who may read the console: a request must name this host, and give the secret if there is one. */
#pragma once

#include <netinet/in.h>

#include "controller/config/console.h"

/* Guessing is not slowed down, so a secret must be too long to guess. */
#define TB_MIN_SECRET_BYTES 16
#define TB_MAX_SECRET_BYTES 255

/* A plain value, zero past each text's end. An empty text stands for none. */
struct tb_console_access {
	char listen[64];
	char hosts[TB_MAX_CONSOLE_HOSTS_BYTES];
	char secret[TB_MAX_SECRET_BYTES + 1];
};

/* Reads the secret's file. */
bool tb_console_access_read(struct tb_console_access *access, const struct tb_console_config *config,
			    struct tb_error *error);

/*
 * Whether a Host header, with any port, is loopback, the address that was connected to, or one of `hosts`. A web page
 * whose own name has been pointed at this host (DNS rebinding) sends none of these.
 */
bool tb_console_knows_host(const struct tb_console_access *access, const char *host,
			   const struct sockaddr_storage *local);

/* Takes the same time wherever a wrong secret differs. NULL is wrong. */
bool tb_console_secret_matches(const struct tb_console_access *access, const char *given);
