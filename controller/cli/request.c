#include "controller/cli/request.h"

#include <string.h>

#include "controller/cli/command.h"

const char *tb_request_verb(enum tb_request request)
{
	static const char *const verbs[TB_REQUEST_INCOMPLETE] = { "ping", "status", "reload", "tables", "set" };

	return verbs[request];
}

enum tb_request tb_request_parse(const char *bytes, size_t length, struct tb_error *error)
{
	const size_t prefix_length = strlen(TB_REQUEST_PREFIX);
	const char *end = memchr(bytes, '\n', length < TB_MAX_REQUEST_BYTES ? length : TB_MAX_REQUEST_BYTES);

	if (!end && length < TB_MAX_REQUEST_BYTES)
		return TB_REQUEST_INCOMPLETE;
	if (end && (size_t)(end - bytes) > prefix_length && !memcmp(bytes, TB_REQUEST_PREFIX, prefix_length)) {
		const char *verb = bytes + prefix_length;
		const size_t verb_length = end - verb;

		if (verb_length > strlen("set ") && !memcmp(verb, "set ", strlen("set ")))
			return TB_REQUEST_SET;
		for (int request = 0; request < TB_REQUEST_INCOMPLETE; request++)
			if (strlen(tb_request_verb(request)) == verb_length &&
			    !memcmp(verb, tb_request_verb(request), verb_length))
				return request;
	}
	tb_error_format(error, "the running instance, version " TB_VERSION
			       ", does not know this request; use the tailbound that started it");
	return TB_REQUEST_INVALID;
}

const char *tb_request_arguments(char *bytes, enum tb_request request)
{
	*(char *)memchr(bytes, '\n', TB_MAX_REQUEST_BYTES) = '\0';
	return bytes + strlen(TB_REQUEST_PREFIX) + strlen(tb_request_verb(request));
}

bool tb_answer_parse(char *bytes, size_t length, struct tb_answer *answer)
{
	if (length < 2 || bytes[0] < '0' || bytes[0] > '0' + TB_EXIT_USAGE ||
	    memchr(bytes, '\0', length) != bytes + length - 1)
		return false;
	*answer = (struct tb_answer){ .status = bytes[0] - '0', .text = bytes + 1, .bytes = bytes };
	return true;
}
