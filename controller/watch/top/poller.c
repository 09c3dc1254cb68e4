#include "controller/watch/top/poller.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "dataplane/shared/clock.h"

#define FIRST_WAIT_S 0.25 /* rates need two samples, so the second comes early */
#define REST_FACTOR 3     /* times the last answer's time, so top takes at most a quarter of the controller */

struct poller {
	const char *socket_path;
	double interval_s;
	int socket;
};

struct tb_top_news tb_top_fetch(const char *socket_path)
{
	struct tb_top_news news = { 0 };
	struct tb_answer answer;

	if (tb_client_ask(socket_path, TB_REQUEST_STATUS, &answer, &news.error) == TB_EXIT_OK) {
		news.sample = tb_top_sample_parse(answer.text, &news.error);
		free(answer.bytes);
	}
	return news;
}

static void *keep_asking(void *context)
{
	struct poller *poller = context;
	struct pollfd hang_up = { .fd = poller->socket, .events = POLLIN };

	for (double wait_s = fmin(FIRST_WAIT_S, poller->interval_s); poll(&hang_up, 1, (int)(wait_s * 1e3)) <= 0;) {
		const uint64_t start_ns = tb_clock_ns();
		const struct tb_top_news news = tb_top_fetch(poller->socket_path);
		const double took_s = news.sample ? (double)(tb_clock_ns() - start_ns) / TB_SECOND_NS : 0;

		if (send(poller->socket, &news, sizeof(news), MSG_NOSIGNAL) < 0)
			tb_top_sample_free(news.sample);
		wait_s = fmax(poller->interval_s - took_s, REST_FACTOR * took_s);
	}
	close(poller->socket);
	free(poller);
	return NULL;
}

/* Signals, such as that of a resized window, stay with the caller's thread. Returns an errno. */
static int start_thread(struct poller *poller)
{
	pthread_attr_t attributes;
	pthread_t thread;
	sigset_t all;

	sigfillset(&all);
	pthread_attr_init(&attributes);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);

	const int fault = pthread_attr_setsigmask_np(&attributes, &all)
				  ?: pthread_create(&thread, &attributes, keep_asking, poller);

	pthread_attr_destroy(&attributes);
	return fault;
}

int tb_top_poller_start(const char *socket_path, double interval_s, struct tb_error *error)
{
	struct poller *poller = malloc(sizeof(*poller));
	int ends[2];

	if (poller && !socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends)) {
		*poller = (struct poller){ socket_path, interval_s, ends[1] };

		const int fault = start_thread(poller);

		if (!fault)
			return ends[0];
		close(ends[0]);
		close(ends[1]);
		errno = fault;
	}
	tb_error_format(error, "cannot start a thread: %s; raise the limits", strerror(errno));
	free(poller);
	return -1;
}
