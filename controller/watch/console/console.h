/* Serves the console's pages and their data from a thread of its own. Nothing that a client sends changes anything. */
#pragma once

#include "controller/watch/console/access.h"
#include "controller/watch/console/reading.h"

#define TB_CONSOLE_MAX_CONNECTIONS 64 /* a browser opens six */
/* Requests for data, from all clients together. An open page makes one in two seconds. */
#define TB_CONSOLE_REQUESTS_PER_S 20
#define TB_CONSOLE_REQUEST_BURST 100

struct tb_console;

/* It does not listen yet. Returns NULL if memory runs out. */
struct tb_console *tb_console_create(tb_reading_source *source, void *context);
/* Takes NULL too. */
void tb_console_destroy(struct tb_console *console);

/* Listens as `access` says, or stops if that has no address. The history outlasts a change. On failure it stops. */
bool tb_console_open(struct tb_console *console, const struct tb_console_access *access, struct tb_error *error);

const struct tb_console_access *tb_console_access_of(const struct tb_console *console);
