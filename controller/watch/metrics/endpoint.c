#include "controller/watch/metrics/endpoint.h"

#include <stdlib.h>
#include <string.h>

#include "controller/watch/metrics/exposition.h"
#include "dataplane/shared/clock.h"

#define TYPE "text/plain; version=0.0.4; charset=utf-8"

struct tb_metrics_endpoint {
	tb_metrics_source *source;
	void *context;
	uint32_t max_classes;
	struct tb_http_server *server;
	struct MHD_Response *latest; /* or NULL */
	uint64_t latest_ns;
};

static struct MHD_Response *render(const struct tb_metrics_endpoint *endpoint)
{
	struct tb_status *status = endpoint->source(endpoint->context);
	struct MHD_Response *response = NULL;
	size_t length = 0;
	char *text = NULL;

	if (!status)
		return NULL;

	FILE *out = open_memstream(&text, &length);
	const bool written = out && tb_metrics_write(out, status, endpoint->max_classes);

	if (out && !fclose(out) && written)
		response = tb_http_response(TYPE, text, length, MHD_RESPMEM_MUST_FREE);
	if (!response)
		free(text);
	tb_status_free(status);
	return response;
}

/* Clients that are still being sent the text keep it until they are done. */
static void forget_stale_text(struct tb_metrics_endpoint *endpoint, uint64_t now_ns)
{
	if (endpoint->latest && now_ns - endpoint->latest_ns >= TB_METRICS_FRESH_MS * TB_MILLISECOND_NS) {
		MHD_destroy_response(endpoint->latest);
		endpoint->latest = NULL;
	}
}

static uint64_t tick(uint64_t now_ns, void *context)
{
	forget_stale_text(context, now_ns);
	return UINT64_MAX;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned code, const char *reason)
{
	return tb_http_send(connection, code, tb_http_response(TYPE, reason, strlen(reason), MHD_RESPMEM_PERSISTENT));
}

static enum MHD_Result answer(struct MHD_Connection *connection, const char *method, const char *path, void *context)
{
	struct tb_metrics_endpoint *endpoint = context;

	if (!tb_http_method_reads(method))
		return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "The metrics are read-only; use GET.\n");
	if (strcmp(path, "/metrics") != 0)
		return refuse(connection, MHD_HTTP_NOT_FOUND, "Tailbound serves only /metrics.\n");
	forget_stale_text(endpoint, tb_clock_ns());
	if (!endpoint->latest) {
		endpoint->latest = render(endpoint);
		endpoint->latest_ns = tb_clock_ns();
	}
	if (!endpoint->latest)
		return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "There are no figures just now; try again.\n");
	return MHD_queue_response(connection, MHD_HTTP_OK, endpoint->latest);
}

struct tb_metrics_endpoint *tb_metrics_start(const char *listen, uint32_t max_classes, tb_metrics_source *source,
					     void *context, struct tb_error *error)
{
	struct tb_metrics_endpoint *endpoint = malloc(sizeof(*endpoint));
	const struct tb_http_options options = {
		"metrics", listen, TB_METRICS_MAX_CONNECTIONS, answer, tick, endpoint
	};

	if (!endpoint) {
		tb_error_format(error, "cannot serve metrics on %s: out of memory", listen);
		return NULL;
	}
	*endpoint = (struct tb_metrics_endpoint){ .source = source, .context = context, .max_classes = max_classes };
	endpoint->server = tb_http_start(&options, error);
	if (endpoint->server)
		return endpoint;
	free(endpoint);
	return NULL;
}

void tb_metrics_stop(struct tb_metrics_endpoint *endpoint)
{
	if (!endpoint)
		return;
	tb_http_stop(endpoint->server);
	if (endpoint->latest)
		MHD_destroy_response(endpoint->latest);
	free(endpoint);
}
