/*
 * What other threads ask of a running instance: its status, and a reload. They do the slow part themselves, reading
 * files and writing answers, and hand only the rest to the controller's loop.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "controller/daemon/instance.h"
#include "controller/daemon/mailbox.h"
#include "controller/daemon/server.h"
#include "controller/watch/console/console.h"
#include "controller/watch/metrics/endpoint.h"

struct tb_exporter {
	struct tb_metrics_endpoint *server; /* NULL if nothing listens */
	char listen[128];                   /* the configured address; empty for none */
	uint32_t max_classes;
};

struct tb_handler {
	const char *config_path;
	struct tb_instance *instance; /* other threads than the loop may read only its setup, which is constant */
	struct tb_mailbox *mailbox;
	struct tb_server *server;
	pthread_mutex_t reload_lock; /* one reload at a time; guards the exporter and the console */
	struct tb_exporter exporter;
	struct tb_console *console;
	pthread_t sighup_thread;
	bool has_sighup_thread;
	atomic_bool closing;
};

/*
 * Listens on the control socket, for metrics and the console if the configuration says so, and for SIGHUP, which every
 * thread must have blocked. The caller has set the first two members and zeroed the rest. Whatever the result, close
 * it.
 */
bool tb_handler_open(struct tb_handler *handler, const char *socket_path, const struct tb_config *config,
		     struct tb_error *error);
void tb_handler_close(struct tb_handler *handler);
