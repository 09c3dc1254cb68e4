#include "dataplane/runtime/log.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_log.h>

#include "dataplane/runtime/runtime.h"

#define COMPLAINT_BYTES 256

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char complaint[COMPLAINT_BYTES];
static bool is_shown;

static ssize_t take_message(void *cookie, const char *text, size_t length)
{
	const char *end = memchr(text, '\n', length);

	(void)cookie;
	if (is_shown)
		fwrite(text, 1, length, stderr);
	pthread_mutex_lock(&lock);
	if (!*complaint && rte_log_cur_msg_loglevel() <= (int)RTE_LOG_ERR)
		snprintf(complaint, sizeof(complaint), "%.*s", (int)(end ? (size_t)(end - text) : length), text);
	pthread_mutex_unlock(&lock);
	return (ssize_t)length;
}

const char *tb_runtime_catch_log(void)
{
	const char *level = getenv("TAILBOUND_DPDK_LOG");

	is_shown = level && *level;
	rte_openlog_stream(fopencookie(NULL, "w", (cookie_io_functions_t){ .write = take_message }));
	return !is_shown ? "*:error" : strcmp(level, "debug") ? "*:info" : "*:debug";
}

const char *tb_runtime_take_complaint(void)
{
	static char taken[COMPLAINT_BYTES];

	pthread_mutex_lock(&lock);
	memcpy(taken, complaint, sizeof(taken));
	*complaint = '\0';
	pthread_mutex_unlock(&lock);
	return taken;
}
