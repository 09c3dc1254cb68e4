/*
 * What clients ask of `tailbound run`. A connection carries one request, the line "tailbound/1 VERB", with a JSON
 * object after the verb "set", and one answer: a digit, which is the exit status that the client should give; a text,
 * which is the result after 0 and a message otherwise; and a NUL, to show that nothing is missing.
 */
#pragma once

#include <stddef.h>

#include "dataplane/shared/error.h"

#define TB_REQUEST_PREFIX "tailbound/1 "
#define TB_MAX_REQUEST_BYTES                                                                                           \
	2048 /* holds the longest name of a class, with every byte escaped */ /* several times the longest request; it \
										 bounds what a client can make us hold \
									       */

enum tb_request {
	TB_REQUEST_PING,   /* answered with 0 unless the controller hangs */
	TB_REQUEST_STATUS, /* this and a reload are answered in JSON */
	TB_REQUEST_RELOAD,
	TB_REQUEST_TABLES, /* the status for a person to read */
	TB_REQUEST_SET,
	TB_REQUEST_INCOMPLETE, /* the verbs come before this */
	TB_REQUEST_INVALID,
};

const char *tb_request_verb(enum tb_request request);

/* Reads what has arrived so far. The error is set for TB_REQUEST_INVALID. */
enum tb_request tb_request_parse(const char *bytes, size_t length, struct tb_error *error);

/* Ends a whole request at its line end, and returns what follows its verb: "" for most. */
const char *tb_request_arguments(char *bytes, enum tb_request request);

struct tb_answer {
	int status;       /* enum tb_exit */
	const char *text; /* lies within `bytes` */
	char *bytes;      /* the caller's, to free */
};

/* Finds the status and the text in all that arrived. Returns false unless it is one whole answer. */
bool tb_answer_parse(char *bytes, size_t length, struct tb_answer *answer);
