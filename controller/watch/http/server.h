/* A read-only HTTP server in a thread of its own, which no client can hold up. */
#pragma once

#include <microhttpd.h>

#include "dataplane/shared/error.h"

#define TB_HTTP_MAX_REQUEST_BYTES 8192
#define TB_HTTP_PATIENCE_S 10 /* for a whole exchange, however the client spreads it out */

/* Both functions run in the server's thread, and may wait. */
struct tb_http_options {
	const char *section;      /* of the configuration, for errors */
	const char *listen;       /* ADDRESS:PORT */
	unsigned max_connections; /* the oldest gives way to a new one */
	/* Queues the response, as soon as the headers are in. A body is never read. */
	enum MHD_Result (*answer)(struct MHD_Connection *connection, const char *method, const char *path,
				  void *context);
	/* Called between requests. Returns the latest time at which to call it again. */
	uint64_t (*tick)(uint64_t now_ns, void *context);
	void *context;
};

struct tb_http_server;

/* Returns NULL with the error set. */
struct tb_http_server *tb_http_start(const struct tb_http_options *options, struct tb_error *error);

/* Waits for a running function to return, and hangs up on every client. Takes NULL too. */
void tb_http_stop(struct tb_http_server *server);

/* A response after which the connection is closed. Returns NULL if memory runs out. */
struct MHD_Response *tb_http_response(const char *type, const void *body, size_t length,
				      enum MHD_ResponseMemoryMode mode);

/* Queues the response and releases it. If it is NULL, the connection is closed without one. */
enum MHD_Result tb_http_send(struct MHD_Connection *connection, unsigned code, struct MHD_Response *response);

bool tb_http_method_reads(const char *method);
