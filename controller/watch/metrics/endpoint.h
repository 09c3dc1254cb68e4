/* Serves GET /metrics to Prometheus from a thread of its own. Nothing that a client sends changes anything. */
#pragma once

#include "controller/watch/http/server.h"
#include "controller/watch/status/status.h"

#define TB_METRICS_MAX_CONNECTIONS 16 /* the oldest gives way to a new one */
#define TB_METRICS_FRESH_MS 250       /* requests this close together share one snapshot */

/*
 * Returns a snapshot, which the endpoint frees, or NULL if there is none now.
 * It runs in the endpoint's thread, one call at a time, and may wait.
 */
typedef struct tb_status *tb_metrics_source(void *context);

struct tb_metrics_endpoint;

/* The first two are the configuration's metrics_listen and metrics_max_classes. Returns NULL with the error set. */
struct tb_metrics_endpoint *tb_metrics_start(const char *listen, uint32_t max_classes, tb_metrics_source *source,
					     void *context, struct tb_error *error);

/* Waits for a call of the source to return, and hangs up on every client. Takes NULL too. */
void tb_metrics_stop(struct tb_metrics_endpoint *endpoint);
