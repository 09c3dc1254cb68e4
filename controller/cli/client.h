/* Talks to a running instance over its control socket. */
#pragma once

#include <jansson.h>

#include "controller/cli/request.h"

#define TB_DEFAULT_SOCKET_FOLDER "/run/tailbound"
#define TB_DEFAULT_SOCKET TB_DEFAULT_SOCKET_FOLDER "/control.sock"

/* The row of a table of options that sets a `const char *`, which should start as TB_DEFAULT_SOCKET. */
#define TB_SOCKET_OPTION(path)                                                                                         \
	{                                                                                                              \
		"socket", "PATH", "the instance's control socket (default " TB_DEFAULT_SOCKET ")", path, NULL          \
	}

/*
 * Makes a request. Returns an enum tb_exit: with TB_EXIT_OK the answer holds the result and its bytes must be freed,
 * and otherwise the error says why the instance refused or could not be reached.
 */
int tb_client_ask(const char *socket_path, enum tb_request request, struct tb_answer *answer, struct tb_error *error);

/* The same, with the JSON parsed. */
int tb_client_ask_json(const char *socket_path, enum tb_request request, json_t **result, struct tb_error *error);

/* The same for TB_REQUEST_SET. `arguments` is NULL if they could not be made into JSON. */
int tb_client_set(const char *socket_path, const json_t *arguments, json_t **result, struct tb_error *error);

/* The object that `tailbound status --json` prints. Returns NULL with the error set. */
json_t *tb_client_status(const char *socket_path, struct tb_error *error);
