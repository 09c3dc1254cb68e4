/* libmicrohttpd's own timeout starts anew with each byte, so the loop is ours, and it cuts off connections by age. */
#include "controller/watch/metrics/endpoint.h"

#include <errno.h>
#include <microhttpd.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "controller/config/listen.h"
#include "controller/watch/metrics/exposition.h"
#include "dataplane/shared/clock.h"

#define ROUND_MS 500

struct client {
	const struct MHD_Connection *connection; /* NULL if the place is free */
	int socket;
	uint64_t since_ns;
};

struct tb_metrics_endpoint {
	tb_metrics_source *source;
	void *context;
	uint32_t max_classes;
	struct MHD_Daemon *daemon;
	int stop_event;
	pthread_t thread;
	bool has_thread;
	struct client clients[TB_METRICS_MAX_CONNECTIONS];
	struct MHD_Response *latest; /* or NULL */
	uint64_t latest_ns;
};

/* The library then finds the connection ended, and closes it. */
static void cut_off(struct client *client)
{
	if (client->connection)
		shutdown(client->socket, SHUT_RDWR);
	*client = (struct client){ 0 };
}

static void track(void *context, struct MHD_Connection *connection, void **unused,
		  enum MHD_ConnectionNotificationCode event)
{
	struct client *clients = ((struct tb_metrics_endpoint *)context)->clients, *oldest = clients;

	(void)unused;
	for (struct client *client = clients; client < clients + TB_METRICS_MAX_CONNECTIONS; client++) {
		if (client->connection == connection)
			*client = (struct client){ 0 };
		if (client->since_ns < oldest->since_ns)
			oldest = client;
	}
	if (event != MHD_CONNECTION_NOTIFY_STARTED)
		return;
	cut_off(oldest);
	*oldest = (struct client){ connection,
				   MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
				   tb_clock_ns() };
}

static struct MHD_Response *response_of(char *text, size_t length, enum MHD_ResponseMemoryMode mode)
{
	struct MHD_Response *response = MHD_create_response_from_buffer(length, text, mode);

	if (!response)
		return NULL;
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8");
	MHD_add_response_header(response, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
	MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
	return response;
}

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
		response = response_of(text, length, MHD_RESPMEM_MUST_FREE);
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

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned code, char *reason)
{
	struct MHD_Response *response = response_of(reason, strlen(reason), MHD_RESPMEM_PERSISTENT);

	if (!response)
		return MHD_NO;

	const enum MHD_Result result = MHD_queue_response(connection, code, response);

	MHD_destroy_response(response);
	return result;
}

/* Answers as soon as the headers are in, so that a body is never read. */
static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path, const char *method,
			      const char *version, const char *body, size_t *body_bytes, void **state)
{
	struct tb_metrics_endpoint *endpoint = context;

	(void)version, (void)body, (void)body_bytes, (void)state;
	if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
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

static int wait_ms(const struct tb_metrics_endpoint *endpoint)
{
	MHD_UNSIGNED_LONG_LONG wanted_ms;

	return MHD_get_timeout(endpoint->daemon, &wanted_ms) == MHD_YES && wanted_ms < ROUND_MS ? (int)wanted_ms
												: ROUND_MS;
}

static void *serve(void *context)
{
	struct tb_metrics_endpoint *endpoint = context;
	struct pollfd watches[] = {
		{ .fd = endpoint->stop_event, .events = POLLIN },
		{ .fd = MHD_get_daemon_info(endpoint->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, .events = POLLIN },
	};

	while (!watches[0].revents) {
		MHD_run(endpoint->daemon);

		const uint64_t now_ns = tb_clock_ns();

		for (int i = 0; i < TB_METRICS_MAX_CONNECTIONS; i++)
			if (now_ns - endpoint->clients[i].since_ns > TB_METRICS_PATIENCE_S * TB_SECOND_NS)
				cut_off(&endpoint->clients[i]);
		forget_stale_text(endpoint, now_ns);
		poll(watches, 2, wait_ms(endpoint));
	}
	return NULL;
}

static int open_listener(const char *text, struct tb_error *error)
{
	struct tb_listen_address address;

	if (!tb_listen_address_parse(text, &address, error))
		return -1;

	const int listener = socket(address.socket.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (listener >= 0 && !setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) &&
	    !bind(listener, &address.socket.any, sizeof(address.socket)) && !listen(listener, SOMAXCONN))
		return listener;
	tb_error_format(error, "cannot serve metrics on %s: %s; %s in [metrics]", address.text, strerror(errno),
			errno == EADDRNOTAVAIL ? "give listen an address of this host"
			: errno == EACCES      ? "give listen a port above 1023"
					       : "give listen another port");
	if (listener >= 0)
		close(listener);
	return -1;
}

/* Signals stay with the caller's threads. */
static bool start_thread(struct tb_metrics_endpoint *endpoint)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	endpoint->has_thread = !pthread_create(&endpoint->thread, NULL, serve, endpoint);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return endpoint->has_thread;
}

struct tb_metrics_endpoint *tb_metrics_start(const char *listen, uint32_t max_classes, tb_metrics_source *source,
					     void *context, struct tb_error *error)
{
	const int listener = open_listener(listen, error);

	if (listener < 0)
		return NULL;

	struct tb_metrics_endpoint *endpoint = calloc(1, sizeof(*endpoint));

	if (endpoint) {
		endpoint->source = source;
		endpoint->context = context;
		endpoint->max_classes = max_classes;
		endpoint->stop_event = eventfd(0, EFD_CLOEXEC);
		/* The library's limit leaves room for connections that are cut off and not yet closed. */
		endpoint->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, answer, endpoint,
						    MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_NOTIFY_CONNECTION,
						    track, endpoint, MHD_OPTION_CONNECTION_LIMIT,
						    4U * TB_METRICS_MAX_CONNECTIONS, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
						    (size_t)TB_METRICS_MAX_REQUEST_BYTES, MHD_OPTION_END);
	} else {
		close(listener);
	}
	if (endpoint && endpoint->daemon && endpoint->stop_event >= 0 && start_thread(endpoint))
		return endpoint;
	tb_error_format(error, "cannot serve metrics on %s: out of memory, files or threads; raise the limits", listen);
	tb_metrics_stop(endpoint);
	return NULL;
}

void tb_metrics_stop(struct tb_metrics_endpoint *endpoint)
{
	if (!endpoint)
		return;
	if (endpoint->has_thread) {
		eventfd_write(endpoint->stop_event, 1);
		pthread_join(endpoint->thread, NULL);
	}
	if (endpoint->daemon)
		MHD_stop_daemon(endpoint->daemon);
	if (endpoint->latest)
		MHD_destroy_response(endpoint->latest);
	if (endpoint->stop_event >= 0)
		close(endpoint->stop_event);
	free(endpoint);
}
