/* Asks an instance for its status from a thread, so that keys work while the instance is slow or hangs. */
#pragma once

#include "controller/watch/top/sample.h"

struct tb_top_news {
	struct tb_top_sample *sample; /* the reader's, to free; NULL if there is only the error */
	struct tb_error error;
};

/* Asks once. */
struct tb_top_news tb_top_fetch(const char *socket_path);

/*
 * Returns a socket from which each read gives one struct tb_top_news, or -1 with the error set.
 * The thread ends once that socket is closed; the path must last as long as the program.
 */
int tb_top_poller_start(const char *socket_path, double interval_s, struct tb_error *error);
