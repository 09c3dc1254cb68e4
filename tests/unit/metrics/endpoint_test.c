#include <arpa/inet.h>
#include <criterion/criterion.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/config/listen.h"
#include "controller/watch/metrics/endpoint.h"
#include "dataplane/shared/clock.h"

#define GET "GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n"

static struct tb_metrics_endpoint *endpoint;
static struct tb_listen_address address;
static atomic_uint snapshots;
static atomic_bool is_away;
static char answer[1 << 16];

static struct tb_status *take(void *unused)
{
	struct tb_status *status = is_away ? NULL : aligned_alloc(_Alignof(struct tb_status), sizeof(*status));

	(void)unused;
	if (status)
		*status = (struct tb_status){ .live = true, .instance.reloads = ++snapshots };
	return status;
}

/* Takes the first port that is free. */
static void start(void)
{
	struct tb_error error;

	for (int port = 25000 + getpid() % 5000; !endpoint && port < 30100; port++) {
		char text[8];

		snprintf(text, sizeof(text), "%d", port);
		cr_assert(tb_listen_address_parse(text, &address, &error));
		endpoint = tb_metrics_start(text, 0, take, NULL, &error);
	}
	cr_assert(endpoint, "%s", error.text);
}

static void stop(void)
{
	tb_metrics_stop(endpoint);
}

TestSuite(endpoint, .init = start, .fini = stop);

static int call(const char *request)
{
	const int client = socket(AF_INET, SOCK_STREAM, 0);

	cr_assert(client >= 0 && !connect(client, &address.socket.any, sizeof(address.socket.ipv4)));
	send(client, request, strlen(request), MSG_NOSIGNAL);
	return client;
}

/* Reads until the endpoint hangs up. Returns the answer's status, or 0 if there was none. */
static long hear(int client)
{
	size_t length = 0;

	for (ssize_t got; (got = read(client, answer + length, sizeof(answer) - 1 - length)) > 0;)
		length += got;
	answer[length] = '\0';
	close(client);
	return length > strlen("HTTP/1.1 ") ? strtol(answer + strlen("HTTP/1.1 "), NULL, 10) : 0;
}

Test(endpoint, it_only_reads_out_the_metrics)
{
	cr_expect_eq(hear(call("POST /metrics HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999999\r\n\r\n")), 405);
	cr_expect_eq(hear(call("GET /<script> HTTP/1.1\r\nHost: x\r\n\r\n")), 404);
	cr_expect(!strstr(answer, "script") && !snapshots);
	cr_expect_eq(hear(call(GET)), 200);
	cr_expect(strstr(answer, "text/plain; version=0.0.4") && strstr(answer, "\ntailbound_reloads_total 1\n"));
	cr_expect_eq(hear(call("HEAD /metrics HTTP/1.1\r\nHost: x\r\n\r\n")), 200);
	cr_expect(!strstr(answer, "tailbound_"));
}

Test(endpoint, a_request_past_the_limit_is_refused)
{
	char request[2 * TB_HTTP_MAX_REQUEST_BYTES];

	snprintf(request, sizeof(request), "GET /metrics HTTP/1.1\r\nHost: %0*d\r\n\r\n", TB_HTTP_MAX_REQUEST_BYTES, 0);
	cr_expect_neq(hear(call(request)), 200);
	cr_expect_eq(hear(call(GET)), 200);
}

Test(endpoint, idle_clients_give_way)
{
	int idle[8 * TB_METRICS_MAX_CONNECTIONS];

	for (int i = 0; i < 8 * TB_METRICS_MAX_CONNECTIONS; i++)
		idle[i] = call("GET /met");
	cr_expect_eq(hear(call(GET)), 200);
	cr_expect_eq(send(idle[8 * TB_METRICS_MAX_CONNECTIONS - 1], &GET[8], strlen(GET) - 8, 0), strlen(GET) - 8);
	cr_expect_eq(hear(idle[8 * TB_METRICS_MAX_CONNECTIONS - 1]), 200);
	cr_expect_eq(hear(idle[0]), 0);
}

Test(endpoint, close_requests_share_a_snapshot_and_later_ones_do_not)
{
	const uint64_t start_ns = tb_clock_ns();

	for (int i = 0; i < 50; i++)
		cr_assert_eq(hear(call(GET)), 200);
	cr_expect_leq(snapshots, 1 + (tb_clock_ns() - start_ns) / (TB_METRICS_FRESH_MS * TB_MILLISECOND_NS));
	is_away = true;
	usleep(1000 * TB_METRICS_FRESH_MS);
	cr_expect_eq(hear(call(GET)), 503);
}

Test(endpoint, a_port_in_use_is_named_with_the_cure)
{
	struct tb_error error;

	cr_expect_eq(ntohl(address.socket.ipv4.sin_addr.s_addr), INADDR_LOOPBACK);
	cr_assert(!tb_metrics_start(address.text, 0, take, NULL, &error));
	cr_expect(strstr(error.text, address.text) && strstr(error.text, "another port"));
}
