/*
 * The control socket. One thread accepts clients and reads their requests, and each is answered by a thread of its own,
 * so that a slow or silent client holds up neither the controller's loop nor another client.
 */
#pragma once

#include <stdio.h>

#include "controller/cli/request.h"

/* These bound the descriptors, threads and time that clients can take. A few people and a monitor need far less. */
#define TB_SERVER_MAX_WAITING 64    /* connections without a whole request; the oldest gives way to a new one */
#define TB_SERVER_MAX_ANSWERING 8   /* more requests wait their turn */
#define TB_SERVER_WRITE_TIMEOUT_S 3 /* for a client to take more of its answer */

/* Writes an answer as request.h defines it, less the NUL. Returns false if it could not write it all. Many threads call
 * it at once. */
typedef bool tb_server_answer(enum tb_request request, const char *arguments, FILE *out, void *context);

struct tb_server;

/* A ping is answered in the accepting thread, so its answer must be short and must not wait. */
struct tb_server *tb_server_start(const char *path, tb_server_answer *answer, void *context, struct tb_error *error);

/* Hangs up on every client, waits for the calls of `answer` to return, and removes the socket. */
void tb_server_stop(struct tb_server *server);
