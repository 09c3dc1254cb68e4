#include <criterion/criterion.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "controller/cli/client.h"
#include "controller/cli/command.h"
#include "controller/daemon/server.h"
#include "controller/daemon/session.h"
#include "dataplane/shared/socket.h"

#define LONG_ANSWER_BYTES (4 << 20)

static char folder[] = "/tmp/tailbound-test-XXXXXX", path[64];
static struct tb_server *server;
static struct tb_error error;

static bool answer(enum tb_request request, const char *arguments, FILE *out, void *context)
{
	(void)arguments;
	(void)context;
	if (request == TB_REQUEST_RELOAD)
		return fputs("2a bad file", out) >= 0;
	return fprintf(out, "0%*s", request == TB_REQUEST_STATUS ? LONG_ANSWER_BYTES : 2, "{}") > 0 &&
	       request != TB_REQUEST_TABLES;
}

static void start(void)
{
	cr_assert(mkdtemp(folder));
	snprintf(path, sizeof(path), "%s/sock", folder);
	server = tb_server_start(path, answer, NULL, &error);
	cr_assert(server, "%s", error.text);
}

static void stop(void)
{
	tb_server_stop(server);
	unlink(path);
	rmdir(folder);
}

TestSuite(server, .init = start, .fini = stop);

static int connect_and_say(const char *text)
{
	const int fd = tb_socket_connect(path);

	cr_assert(fd >= 0 && write(fd, text, strlen(text)) == (ssize_t)strlen(text));
	return fd;
}

static void expect_whole_status(void)
{
	struct tb_answer got;

	cr_assert_eq(tb_client_ask(path, TB_REQUEST_STATUS, &got, &error), TB_EXIT_OK, "%s", error.text);
	cr_assert_eq(strlen(got.text), LONG_ANSWER_BYTES);
	free(got.bytes);
}

static char first_byte_from(int fd)
{
	char byte = 0;

	cr_assert(tb_socket_wait(fd, POLLIN, 20000) && read(fd, &byte, 1) == 1);
	return byte;
}

Test(server, silent_clients_and_clients_that_never_read_hold_up_nobody)
{
	for (int i = 0; i < 2 * TB_SERVER_MAX_WAITING; i++)
		connect_and_say(i % 2 ? "" : "tailbound/1 sta");
	for (int i = 0; i < TB_SERVER_MAX_ANSWERING - 1; i++)
		connect_and_say("tailbound/1 status\n");
	expect_whole_status();
}

Test(server, a_request_may_come_in_pieces)
{
	const int fd = connect_and_say("tailbound/1 pi");

	expect_whole_status();
	cr_assert_eq(write(fd, "ng\n", 3), 3);
	cr_assert_eq(first_byte_from(fd), '0');
}

Test(server, requests_of_another_version_or_past_the_limit_are_refused)
{
	char endless[TB_MAX_REQUEST_BYTES + 1] = { 0 };

	memset(endless, 'x', TB_MAX_REQUEST_BYTES);
	cr_assert_eq(first_byte_from(connect_and_say("tailbound/2 status\n")), '1');
	cr_assert_eq(first_byte_from(connect_and_say(endless)), '1');
}

Test(server, a_refusal_reaches_the_client_with_its_exit_status)
{
	struct tb_answer got;

	cr_assert_eq(tb_client_ask(path, TB_REQUEST_RELOAD, &got, &error), TB_EXIT_USAGE);
	cr_assert_str_eq(error.text, "a bad file");
}

Test(server, half_an_answer_is_never_taken_for_a_whole_one)
{
	struct tb_answer got;

	cr_assert_eq(tb_client_ask(path, TB_REQUEST_TABLES, &got, &error), TB_EXIT_FAILURE);
	cr_assert(strstr(error.text, "hung up"), "%s", error.text);
}

Test(server, a_stale_socket_is_replaced_but_a_live_one_or_a_file_is_not)
{
	cr_assert_lt(tb_socket_listen(path, &error), 0);
	expect_whole_status();
	tb_server_stop(server);
	server = NULL;
	close(tb_socket_listen(path, &error));
	cr_assert_geq(tb_socket_listen(path, &error), 0, "%s", error.text);
	unlink(path);

	FILE *file = fopen(path, "w");
	struct stat kept;

	cr_assert(file && fputs("notes", file) >= 0 && !fclose(file));
	cr_assert_lt(tb_socket_listen(path, &error), 0);
	cr_assert(!stat(path, &kept) && kept.st_size == 5);
}

Test(server, a_data_plane_of_another_version_is_not_attached_to)
{
	const char header[16] = { 't', 'b', 'c', 'p', 0, 0, TB_MESSAGE_FAILED };

	tb_server_stop(server);
	server = NULL;

	const int listener = tb_socket_listen(path, &error);
	struct tb_session *session = tb_session_find(path);

	cr_assert(session && write(tb_socket_accept(listener), header, sizeof(header)) == sizeof(header));
	cr_assert(!tb_session_attach(session, &error));
	cr_assert(strstr(error.text, "met version 0"), "%s", error.text);
	tb_session_free(session);
}
