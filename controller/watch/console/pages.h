/* The console's data as JSON, a page at a time. docs/console.md names every field. */
#pragma once

#include "controller/watch/console/recorder.h"

#define TB_DEFAULT_PAGE_ROWS 50
#define TB_MAX_PAGE_ROWS 200

struct tb_page_request {
	const struct tb_recorder *recorder; /* with a status */
	/* The value of a parameter in the query, or NULL. */
	const char *(*parameter)(const char *name, void *context);
	void *context;
	bool is_missing;       /* the page failed because what it names does not exist */
	struct tb_error error; /* why it failed; empty if memory ran out */
};

/* Returns NULL on failure. */
typedef json_t *tb_page(struct tb_page_request *request);

tb_page tb_page_overview, tb_page_classes, tb_page_class, tb_page_unplanned;
