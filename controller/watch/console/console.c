#include "controller/watch/console/console.h"

#include <stdlib.h>
#include <string.h>

#include "controller/watch/console/assets.h"
#include "controller/watch/console/pages.h"
#include "controller/watch/http/server.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/token_bucket.h"

#define REQUEST_NS (TB_SECOND_NS / TB_CONSOLE_REQUESTS_PER_S)
#define BEARER "Bearer "

/* Scripts and styles come only from the console's own files, so markup in a name could not run even if it were parsed.
 */
#define POLICY                                                                                                         \
	"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "                \
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

struct tb_console {
	tb_reading_source *source;
	void *context;
	struct tb_console_access access;
	struct tb_http_server *server; /* NULL if nothing listens */
	struct tb_recorder *recorder;  /* belongs to the server's thread while there is one */
	uint64_t bucket_full_ns;       /* when the rate limit's token bucket will be full again */
};

static enum MHD_Result send_body(struct MHD_Connection *connection, unsigned code, const char *type, const char *body,
				 size_t length, enum MHD_ResponseMemoryMode mode)
{
	struct MHD_Response *response = tb_http_response(type, body, length, mode);

	if (!response)
		return MHD_NO;
	MHD_add_response_header(response, "Content-Security-Policy", POLICY);
	MHD_add_response_header(response, "Cross-Origin-Resource-Policy", "same-origin");
	MHD_add_response_header(response, "Referrer-Policy", "no-referrer");
	MHD_add_response_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
	if (code == MHD_HTTP_UNAUTHORIZED)
		MHD_add_response_header(response, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Basic realm=\"Tailbound\"");
	if (code == MHD_HTTP_TOO_MANY_REQUESTS || code == MHD_HTTP_SERVICE_UNAVAILABLE)
		MHD_add_response_header(response, MHD_HTTP_HEADER_RETRY_AFTER, "1");
	return tb_http_send(connection, code, response);
}

/* Releases the document. If it is NULL, the connection is closed without an answer. */
static enum MHD_Result send_json(struct MHD_Connection *connection, unsigned code, json_t *document)
{
	char *text = json_dumps(document, JSON_COMPACT | JSON_REAL_PRECISION(12));
	const enum MHD_Result result =
		text ? send_body(connection, code, "application/json", text, strlen(text), MHD_RESPMEM_MUST_COPY)
		     : MHD_NO;

	free(text);
	json_decref(document);
	return result;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned code, const char *reason)
{
	return send_json(connection, code, json_pack("{ss}", "error", reason));
}

static bool names_this_host(const struct tb_console *console, struct MHD_Connection *connection)
{
	const int socket = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
	struct sockaddr_storage local = { 0 };

	return !getsockname(socket, (struct sockaddr *)&local, &(socklen_t){ sizeof(local) }) &&
	       tb_console_knows_host(&console->access,
				     MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_HOST),
				     &local);
}

/* A browser gives it as the password of any user, and a script may give it as a bearer token. */
static bool gives_secret(const struct tb_console *console, struct MHD_Connection *connection)
{
	const char *header = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_AUTHORIZATION);
	char *password = NULL;

	if (header && !strncasecmp(header, BEARER, strlen(BEARER)))
		return tb_console_secret_matches(&console->access, header + strlen(BEARER));
	MHD_free(MHD_basic_auth_get_username_password(connection, &password));

	const bool matches = tb_console_secret_matches(&console->access, password);

	MHD_free(password);
	return matches;
}

static bool take_token(struct tb_console *console, uint64_t now_ns)
{
	return tb_token_take(&console->bucket_full_ns, TB_CONSOLE_REQUEST_BURST, REQUEST_NS, now_ns);
}

static const char *parameter(const char *name, void *connection)
{
	return MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, name);
}

static enum MHD_Result send_page(struct tb_console *console, struct MHD_Connection *connection, tb_page *page)
{
	struct tb_page_request request = { .recorder = console->recorder,
					   .parameter = parameter,
					   .context = connection };

	if (!take_token(console, tb_clock_ns()))
		return refuse(connection, MHD_HTTP_TOO_MANY_REQUESTS, "too many requests; wait a second");

	json_t *document = console->recorder->status ? page(&request) : NULL;

	if (document)
		return send_json(connection, MHD_HTTP_OK, document);
	if (*request.error.text)
		return refuse(connection, request.is_missing ? MHD_HTTP_NOT_FOUND : MHD_HTTP_BAD_REQUEST,
			      request.error.text);
	return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "there are no figures just now; try again");
}

static enum MHD_Result answer(struct MHD_Connection *connection, const char *method, const char *path, void *context)
{
	static const struct {
		const char *path;
		tb_page *page;
	} pages[] = {
		{ "/api/overview", tb_page_overview },
		{ "/api/classes", tb_page_classes },
		{ "/api/class", tb_page_class },
		{ "/api/unplanned", tb_page_unplanned },
	};
	struct tb_console *console = context;
	const struct tb_asset *asset = tb_asset_find(path);

	if (!names_this_host(console, connection))
		return refuse(
			connection, MHD_HTTP_MISDIRECTED_REQUEST,
			"the console does not go by this name; use its address, or add the name to hosts in [console]");
	if (*console->access.secret && !gives_secret(console, connection))
		return refuse(connection, MHD_HTTP_UNAUTHORIZED,
			      "give the console's secret as the password, with any user name");
	if (!tb_http_method_reads(method))
		return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "the console is read-only; use GET");
	if (asset)
		return send_body(connection, MHD_HTTP_OK, asset->type, asset->start, asset->end - asset->start,
				 MHD_RESPMEM_PERSISTENT);
	for (size_t i = 0; i < sizeof(pages) / sizeof(*pages); i++)
		if (!strcmp(path, pages[i].path))
			return send_page(console, connection, pages[i].page);
	return refuse(connection, MHD_HTTP_NOT_FOUND, "there is no such page; start at /");
}

static uint64_t tick(uint64_t now_ns, void *context)
{
	const struct tb_console *console = context;

	(void)now_ns;
	return tb_recorder_tick(console->recorder, tb_clock_ns);
}

struct tb_console *tb_console_create(tb_reading_source *source, void *context)
{
	struct tb_console *console = malloc(sizeof(*console));

	if (console)
		*console = (struct tb_console){ .source = source, .context = context };
	return console;
}

void tb_console_destroy(struct tb_console *console)
{
	if (!console)
		return;
	tb_http_stop(console->server);
	tb_recorder_destroy(console->recorder);
	free(console);
}

bool tb_console_open(struct tb_console *console, const struct tb_console_access *access, struct tb_error *error)
{
	const struct tb_http_options options = {
		"console", console->access.listen, TB_CONSOLE_MAX_CONNECTIONS, answer, tick, console
	};

	if (console->server && !memcmp(&console->access, access, sizeof(*access)))
		return true;
	tb_http_stop(console->server);
	console->server = NULL;
	console->access = *access;
	if (!*access->listen) {
		tb_recorder_destroy(console->recorder);
		console->recorder = NULL;
		return true;
	}
	if (!console->recorder)
		console->recorder = tb_recorder_create(console->source, console->context);
	if (!console->recorder)
		return tb_fail(error, "out of memory for the console");
	console->server = tb_http_start(&options, error);
	return console->server;
}

const struct tb_console_access *tb_console_access_of(const struct tb_console *console)
{
	return &console->access;
}
