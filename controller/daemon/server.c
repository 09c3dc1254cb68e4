#include "controller/daemon/server.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "controller/cli/command.h"
#include "dataplane/shared/socket.h"

struct client {
	int fd;
	enum tb_request request;
	size_t length;
	char bytes[TB_MAX_REQUEST_BYTES];
};

struct responder {
	struct tb_server *server;
	struct client client;
	pthread_t thread;
	bool busy;
	atomic_bool finished;
};

struct tb_server {
	const char *path;
	tb_server_answer *answer;
	void *context;
	int listener;
	int wake_fd; /* a responder has finished, or the server is to stop */
	atomic_bool stopping;
	pthread_t thread;
	/* Only the accepting thread uses the rest. */
	struct client waiting[TB_SERVER_MAX_WAITING]; /* oldest first */
	int waiting_count;
	struct responder responders[TB_SERVER_MAX_ANSWERING];
};

/* A stream's writer. Once the client has been too slow, everything fails at once. */
static ssize_t write_to_client(void *cookie, const char *bytes, size_t length)
{
	const int fd = ((const struct client *)cookie)->fd;

	for (size_t done = 0; done < length;) {
		const ssize_t sent = send(fd, bytes + done, length - done, MSG_NOSIGNAL);

		if (sent > 0) {
			done += sent;
		} else if (errno != EAGAIN || !tb_socket_wait(fd, POLLOUT, TB_SERVER_WRITE_TIMEOUT_S * 1000)) {
			shutdown(fd, SHUT_RDWR);
			return 0;
		}
	}
	return (ssize_t)length;
}

static void answer_client(const struct tb_server *server, struct client *client)
{
	FILE *out = fopencookie(client, "w", (cookie_io_functions_t){ .write = write_to_client });
	struct tb_error error;

	if (!out)
		return;
	if (tb_request_parse(client->bytes, client->length, &error) == TB_REQUEST_INVALID)
		fprintf(out, "%d%s%c", TB_EXIT_FAILURE, error.text, '\0');
	else if (server->answer(client->request, tb_request_arguments(client->bytes, client->request), out,
				server->context))
		fputc('\0', out);
	fclose(out);
}

static void *run_responder(void *argument)
{
	struct responder *responder = argument;

	answer_client(responder->server, &responder->client);
	atomic_store(&responder->finished, true);
	eventfd_write(responder->server->wake_fd, 1);
	return NULL;
}

static void join_responder(struct responder *responder)
{
	pthread_join(responder->thread, NULL);
	close(responder->client.fd);
	responder->busy = false;
}

/* Returns false if the client has to wait for a thread. */
static bool hand_over(struct tb_server *server, const struct client *client)
{
	for (int i = 0; i < TB_SERVER_MAX_ANSWERING; i++) {
		struct responder *responder = &server->responders[i];

		if (responder->busy)
			continue;
		*responder = (struct responder){ .server = server, .client = *client, .busy = true };
		if (pthread_create(&responder->thread, NULL, run_responder, responder)) {
			responder->busy = false;
			close(client->fd);
		}
		return true;
	}
	return false;
}

/* Moves a client on as far as it goes without waiting. Returns whether it still waits. */
static bool advance(struct tb_server *server, struct client *client)
{
	struct tb_error unused;

	if (client->request == TB_REQUEST_INCOMPLETE) {
		const ssize_t got =
			read(client->fd, client->bytes + client->length, sizeof(client->bytes) - client->length);

		if (got < 0 && errno == EAGAIN)
			return true;
		if (got <= 0) {
			close(client->fd);
			return false;
		}
		client->length += got;
		client->request = tb_request_parse(client->bytes, client->length, &unused);
	}
	if (client->request != TB_REQUEST_PING && client->request != TB_REQUEST_INVALID)
		return client->request == TB_REQUEST_INCOMPLETE || !hand_over(server, client);
	answer_client(server, client);
	close(client->fd);
	return false;
}

static void remove_waiting(struct tb_server *server, int index)
{
	server->waiting_count--;
	memmove(&server->waiting[index], &server->waiting[index + 1],
		(server->waiting_count - index) * sizeof(struct client));
}

static void accept_client(struct tb_server *server)
{
	struct client client = { .fd = tb_socket_accept(server->listener), .request = TB_REQUEST_INCOMPLETE };

	if (client.fd < 0 || !advance(server, &client))
		return;
	if (server->waiting_count == TB_SERVER_MAX_WAITING) {
		close(server->waiting[0].fd);
		remove_waiting(server, 0);
	}
	server->waiting[server->waiting_count++] = client;
}

static void wait_for_events(const struct tb_server *server)
{
	struct pollfd watches[TB_SERVER_MAX_WAITING + 2] = { { .fd = server->listener, .events = POLLIN },
							     { .fd = server->wake_fd, .events = POLLIN } };
	int count = 2;
	eventfd_t wakes;

	for (int i = 0; i < server->waiting_count; i++)
		if (server->waiting[i].request == TB_REQUEST_INCOMPLETE)
			watches[count++] = (struct pollfd){ .fd = server->waiting[i].fd, .events = POLLIN };
	poll(watches, count, -1);
	eventfd_read(server->wake_fd, &wakes);
}

static void *accept_requests(void *argument)
{
	struct tb_server *server = argument;

	while (!atomic_load(&server->stopping)) {
		for (int i = 0; i < TB_SERVER_MAX_ANSWERING; i++)
			if (server->responders[i].busy && atomic_load(&server->responders[i].finished))
				join_responder(&server->responders[i]);
		for (int i = 0; i < server->waiting_count; i++)
			if (!advance(server, &server->waiting[i]))
				remove_waiting(server, i--);
		accept_client(server);
		wait_for_events(server);
	}
	return NULL;
}

static void release(struct tb_server *server)
{
	if (server->listener >= 0) {
		unlink(server->path);
		close(server->listener);
	}
	close(server->wake_fd);
	free(server);
}

struct tb_server *tb_server_start(const char *path, tb_server_answer *answer, void *context, struct tb_error *error)
{
	struct tb_server *server = malloc(sizeof(*server));

	if (!server) {
		tb_error_format(error, "out of memory");
		return NULL;
	}
	*server = (struct tb_server){ .path = path,
				      .answer = answer,
				      .context = context,
				      .listener = tb_socket_listen(path, error),
				      .wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK) };
	if (server->listener >= 0) {
		if (server->wake_fd >= 0 && !pthread_create(&server->thread, NULL, accept_requests, server))
			return server;
		tb_error_format(error, "%s: cannot start a thread for it; check `ulimit -u` and `ulimit -n`", path);
	}
	release(server);
	return NULL;
}

void tb_server_stop(struct tb_server *server)
{
	if (!server)
		return;
	atomic_store(&server->stopping, true);
	eventfd_write(server->wake_fd, 1);
	pthread_join(server->thread, NULL);
	for (int i = 0; i < server->waiting_count; i++)
		close(server->waiting[i].fd);
	for (int i = 0; i < TB_SERVER_MAX_ANSWERING; i++) {
		if (!server->responders[i].busy)
			continue;
		shutdown(server->responders[i].client.fd, SHUT_RDWR);
		join_responder(&server->responders[i]);
	}
	release(server);
}
