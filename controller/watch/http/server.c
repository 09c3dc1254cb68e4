/* libmicrohttpd's own timeout starts anew with each byte, so the loop is ours, and it cuts off connections by age. */
#include "controller/watch/http/server.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "controller/config/listen.h"
#include "dataplane/shared/clock.h"

/* The longest sleep, and so how far a client may overstay. */
#define ROUND_MS 500

struct client {
	const struct MHD_Connection *connection; /* NULL if the place is free */
	int socket;
	uint64_t since_ns;
};

struct tb_http_server {
	struct tb_http_options options;
	struct MHD_Daemon *daemon;
	int stop_event;
	pthread_t thread;
	bool has_thread;
	struct client clients[];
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
	struct tb_http_server *server = context;
	struct client *clients = server->clients, *oldest = clients;

	(void)unused;
	for (struct client *client = clients; client < clients + server->options.max_connections; client++) {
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

struct MHD_Response *tb_http_response(const char *type, const void *body, size_t length,
				      enum MHD_ResponseMemoryMode mode)
{
	struct MHD_Response *response = MHD_create_response_from_buffer(length, (void *)body, mode);

	if (!response)
		return NULL;
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
	MHD_add_response_header(response, MHD_HTTP_HEADER_X_CONTENT_TYPE_OPTIONS, "nosniff");
	MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
	return response;
}

enum MHD_Result tb_http_send(struct MHD_Connection *connection, unsigned code, struct MHD_Response *response)
{
	if (!response)
		return MHD_NO;

	const enum MHD_Result result = MHD_queue_response(connection, code, response);

	MHD_destroy_response(response);
	return result;
}

bool tb_http_method_reads(const char *method)
{
	return !strcmp(method, MHD_HTTP_METHOD_GET) || !strcmp(method, MHD_HTTP_METHOD_HEAD);
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path, const char *method,
			      const char *version, const char *body, size_t *body_bytes, void **state)
{
	const struct tb_http_server *server = context;

	(void)version, (void)body, (void)body_bytes, (void)state;
	return server->options.answer(connection, method, path, server->options.context);
}

static int wait_ms(const struct tb_http_server *server, uint64_t tick_ns)
{
	const int tick_ms = tb_clock_ms_until(tick_ns), most_ms = tick_ms < ROUND_MS ? tick_ms : ROUND_MS;
	MHD_UNSIGNED_LONG_LONG wanted_ms;

	if (MHD_get_timeout(server->daemon, &wanted_ms) == MHD_YES && wanted_ms < (unsigned)most_ms)
		return (int)wanted_ms;
	return most_ms;
}

static void *serve(void *context)
{
	struct tb_http_server *server = context;
	struct pollfd watches[] = {
		{ .fd = server->stop_event, .events = POLLIN },
		{ .fd = MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, .events = POLLIN },
	};

	while (!watches[0].revents) {
		MHD_run(server->daemon);

		const uint64_t now_ns = tb_clock_ns();

		for (unsigned i = 0; i < server->options.max_connections; i++)
			if (now_ns - server->clients[i].since_ns > TB_HTTP_PATIENCE_S * TB_SECOND_NS)
				cut_off(&server->clients[i]);
		poll(watches, 2, wait_ms(server, server->options.tick(now_ns, server->options.context)));
	}
	return NULL;
}

static int open_listener(const struct tb_http_options *options, struct tb_error *error)
{
	struct tb_listen_address address;

	if (!tb_listen_address_parse(options->listen, &address, error))
		return -1;

	const int listener = socket(address.socket.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (listener >= 0 && !setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) &&
	    !bind(listener, &address.socket.any, sizeof(address.socket)) && !listen(listener, SOMAXCONN))
		return listener;
	tb_error_format(error, "cannot serve %s on %s: %s; %s in [%s]", options->section, address.text, strerror(errno),
			errno == EADDRNOTAVAIL ? "give listen an address of this host"
			: errno == EACCES      ? "give listen a port above 1023"
					       : "give listen another port",
			options->section);
	if (listener >= 0)
		close(listener);
	return -1;
}

/* Signals stay with the caller's threads. */
static bool start_thread(struct tb_http_server *server)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	server->has_thread = !pthread_create(&server->thread, NULL, serve, server);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return server->has_thread;
}

struct tb_http_server *tb_http_start(const struct tb_http_options *options, struct tb_error *error)
{
	const int listener = open_listener(options, error);

	if (listener < 0)
		return NULL;

	struct tb_http_server *server = calloc(1, sizeof(*server) + options->max_connections * sizeof(struct client));

	if (server) {
		server->options = *options;
		server->stop_event = eventfd(0, EFD_CLOEXEC);
		/* The library's limit leaves room for connections that are cut off and not yet closed. */
		server->daemon = MHD_start_daemon(MHD_USE_EPOLL, 0, NULL, NULL, answer, server,
						  MHD_OPTION_LISTEN_SOCKET, listener, MHD_OPTION_NOTIFY_CONNECTION,
						  track, server, MHD_OPTION_CONNECTION_LIMIT,
						  4U * options->max_connections, MHD_OPTION_CONNECTION_MEMORY_LIMIT,
						  (size_t)TB_HTTP_MAX_REQUEST_BYTES, MHD_OPTION_END);
	} else {
		close(listener);
	}
	if (server && server->daemon && server->stop_event >= 0 && start_thread(server))
		return server;
	tb_error_format(error, "cannot serve %s on %s: out of memory, files or threads; raise the limits",
			options->section, options->listen);
	tb_http_stop(server);
	return NULL;
}

void tb_http_stop(struct tb_http_server *server)
{
	if (!server)
		return;
	if (server->has_thread) {
		eventfd_write(server->stop_event, 1);
		pthread_join(server->thread, NULL);
	}
	if (server->daemon)
		MHD_stop_daemon(server->daemon);
	if (server->stop_event >= 0)
		close(server->stop_event);
	free(server);
}
