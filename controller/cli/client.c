#include "controller/cli/client.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/cli/command.h"
#include "dataplane/shared/socket.h"

/* The status of the largest configuration, at about 1 kB a class, is half of this. */
#define MAX_ANSWER_BYTES (1UL << 30)

/* How long the instance may stay silent. A reload reads and loads the largest configuration within its time. */
static const int timeouts_s[] = {
	[TB_REQUEST_PING] = 2,    [TB_REQUEST_STATUS] = 10, [TB_REQUEST_RELOAD] = 180,
	[TB_REQUEST_TABLES] = 10, [TB_REQUEST_SET] = 10,
};

static int connect_to(const char *path, struct tb_error *error)
{
	const int fd = tb_socket_connect(path);

	if (fd >= 0)
		return fd;
	if (errno == ENOENT || errno == ECONNREFUSED)
		tb_error_format(error,
				"%s: no instance is running there; start one with tailbound run, or give its --socket",
				path);
	else if (errno == EACCES)
		tb_error_format(error,
				"%s: permission denied; call this as the user that runs the instance, or with sudo",
				path);
	else
		tb_error_format(error, "%s: cannot connect: %s; check --socket", path, strerror(errno));
	return -1;
}

/* Collects bytes until the instance hangs up. Returns false if it falls silent first. */
static bool read_until_closed(int fd, int timeout_s, FILE *into)
{
	char chunk[65536];

	for (size_t total = 0; total < MAX_ANSWER_BYTES;) {
		if (!tb_socket_wait(fd, POLLIN, timeout_s * 1000))
			return false;

		const ssize_t got = read(fd, chunk, sizeof(chunk));

		if (got <= 0 || fwrite(chunk, got, 1, into) != 1)
			break;
		total += got;
	}
	return true;
}

static bool exchange(int fd, enum tb_request request, const char *arguments, struct tb_answer *answer,
		     struct tb_error *error)
{
	char line[TB_MAX_REQUEST_BYTES], *bytes = NULL;
	const int line_length = snprintf(line, sizeof(line), TB_REQUEST_PREFIX "%s%s%s\n", tb_request_verb(request),
					 *arguments ? " " : "", arguments);
	size_t length = 0;
	FILE *into = open_memstream(&bytes, &length);

	if (!into)
		return tb_fail(error, "out of memory");

	const bool in_time = send(fd, line, line_length, MSG_NOSIGNAL) != line_length ||
			     read_until_closed(fd, timeouts_s[request], into);

	if (!fclose(into) && tb_answer_parse(bytes, length, answer))
		return true;
	free(bytes);
	if (in_time)
		return tb_fail(error, "the instance hung up before it had answered; see its log");
	return tb_fail(error, "no answer in %d s; if the controller hangs, a new tailbound run takes its place",
		       timeouts_s[request]);
}

static int ask(const char *socket_path, enum tb_request request, const char *arguments, struct tb_answer *answer,
	       struct tb_error *error)
{
	const int fd = connect_to(socket_path, error);

	if (fd < 0)
		return TB_EXIT_FAILURE;

	const bool answered = exchange(fd, request, arguments, answer, error);

	close(fd);
	if (!answered) {
		tb_error_prefix(error, "%s: ", socket_path);
		return TB_EXIT_FAILURE;
	}
	if (answer->status != TB_EXIT_OK) {
		tb_error_format(error, "%s", answer->text);
		free(answer->bytes);
	}
	return answer->status;
}

int tb_client_ask(const char *socket_path, enum tb_request request, struct tb_answer *answer, struct tb_error *error)
{
	return ask(socket_path, request, "", answer, error);
}

static int ask_json(const char *socket_path, enum tb_request request, const char *arguments, json_t **result,
		    struct tb_error *error)
{
	struct tb_answer answer;
	json_error_t fault;
	const int status = ask(socket_path, request, arguments, &answer, error);

	*result = NULL;
	if (status != TB_EXIT_OK)
		return status;
	*result = json_loads(answer.text, 0, &fault);
	free(answer.bytes);
	if (*result)
		return TB_EXIT_OK;
	tb_error_format(error, "%s: the answer is not JSON (%s); check --socket", socket_path, fault.text);
	return TB_EXIT_FAILURE;
}

int tb_client_ask_json(const char *socket_path, enum tb_request request, json_t **result, struct tb_error *error)
{
	return ask_json(socket_path, request, "", result, error);
}

int tb_client_set(const char *socket_path, const json_t *arguments, json_t **result, struct tb_error *error)
{
	char text[TB_MAX_REQUEST_BYTES - sizeof(TB_REQUEST_PREFIX "set \n")] = "";
	const size_t length = arguments ? json_dumpb(arguments, text, sizeof(text), JSON_COMPACT) : 0;

	if (length && length < sizeof(text))
		return ask_json(socket_path, TB_REQUEST_SET, text, result, error);
	tb_error_format(error, "a value is too long, or is not UTF-8; write names as tailbound status shows them");
	return TB_EXIT_USAGE;
}

json_t *tb_client_status(const char *socket_path, struct tb_error *error)
{
	json_t *status;

	tb_client_ask_json(socket_path, TB_REQUEST_STATUS, &status, error);
	return status;
}
