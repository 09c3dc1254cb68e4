/* The [console] section. Its secret is read only by the instance that serves it. */
#pragma once

#include "dataplane/shared/error.h"

#define TB_MAX_CONSOLE_HOSTS_BYTES 1024

struct tb_console_config {
	char *listen;      /* ADDRESS:PORT; NULL if nothing is to listen */
	char *secret_file; /* as it is to be opened; NULL for none */
	char *hosts;       /* the names that a request may give as its Host, with a space between; NULL for none */
};

/* A tb_option_reader for `hosts`. */
bool tb_console_hosts_read(const char *text, void *target, struct tb_error *error);

/* Refuses a console that others could reach without a secret, and finds the secret's file beside the configuration. */
bool tb_console_config_finish(struct tb_console_config *console, const char *config_path, struct tb_error *error);

void tb_console_config_free(struct tb_console_config *console);
