#include "controller/daemon/mailbox.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

/* Lies on its caller's stack. */
struct call {
	STAILQ_ENTRY(call) queue;
	void (*function)(void *);
	void *argument;
	bool ended, ran;
};

struct tb_mailbox {
	pthread_mutex_t lock;
	pthread_cond_t call_ended;
	STAILQ_HEAD(, call) calls;
	int fd; /* counts the calls in the queue */
	bool open;
};

struct tb_mailbox *tb_mailbox_create(void)
{
	struct tb_mailbox *mailbox = malloc(sizeof(*mailbox));

	if (!mailbox)
		return NULL;
	*mailbox = (struct tb_mailbox){ .lock = PTHREAD_MUTEX_INITIALIZER,
					.call_ended = PTHREAD_COND_INITIALIZER,
					.calls = STAILQ_HEAD_INITIALIZER(mailbox->calls),
					.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK | EFD_SEMAPHORE),
					.open = true };
	if (mailbox->fd >= 0)
		return mailbox;
	free(mailbox);
	return NULL;
}

void tb_mailbox_destroy(struct tb_mailbox *mailbox)
{
	if (mailbox)
		close(mailbox->fd);
	free(mailbox);
}

bool tb_mailbox_call(struct tb_mailbox *mailbox, void (*function)(void *), void *argument)
{
	struct call call = { .function = function, .argument = argument };

	pthread_mutex_lock(&mailbox->lock);
	if (mailbox->open) {
		STAILQ_INSERT_TAIL(&mailbox->calls, &call, queue);
		eventfd_write(mailbox->fd, 1);
		while (!call.ended)
			pthread_cond_wait(&mailbox->call_ended, &mailbox->lock);
	}
	pthread_mutex_unlock(&mailbox->lock);
	return call.ran; /* NOLINT(clang-analyzer-core.StackAddressEscape): a call that has ended has left the queue */
}

int tb_mailbox_fd(const struct tb_mailbox *mailbox)
{
	return mailbox->fd;
}

/* Takes the oldest call out of the queue and ends it. Returns false if there was none. */
static bool end_oldest(struct tb_mailbox *mailbox, bool run)
{
	eventfd_t one;

	if (eventfd_read(mailbox->fd, &one))
		return false;
	pthread_mutex_lock(&mailbox->lock);

	struct call *call = STAILQ_FIRST(&mailbox->calls);

	STAILQ_REMOVE_HEAD(&mailbox->calls, queue);
	pthread_mutex_unlock(&mailbox->lock);
	if (run)
		call->function(call->argument);
	pthread_mutex_lock(&mailbox->lock);
	call->ran = run;
	call->ended = true;
	pthread_cond_broadcast(&mailbox->call_ended);
	pthread_mutex_unlock(&mailbox->lock);
	return true;
}

void tb_mailbox_serve(struct tb_mailbox *mailbox)
{
	end_oldest(mailbox, true);
}

void tb_mailbox_close(struct tb_mailbox *mailbox)
{
	pthread_mutex_lock(&mailbox->lock);
	mailbox->open = false;
	pthread_mutex_unlock(&mailbox->lock);
	while (end_oldest(mailbox, false))
		continue;
}
