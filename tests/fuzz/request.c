/* Bytes arrive on the control socket: as a client's request, and as the instance's answer. */

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/cli/request.h"

static void read_request(const char *bytes, size_t size)
{
	struct tb_error error;
	const enum tb_request request = tb_request_parse(bytes, size, &error);
	char line[TB_MAX_REQUEST_BYTES];

	if (request == TB_REQUEST_INCOMPLETE && size >= TB_MAX_REQUEST_BYTES)
		abort();
	if (request >= TB_REQUEST_INCOMPLETE || request == TB_REQUEST_SET)
		return;

	const size_t length = snprintf(line, sizeof(line), TB_REQUEST_PREFIX "%s\n", tb_request_verb(request));

	if (length > size || memcmp(line, bytes, length) != 0)
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tb_answer answer;

	read_request((const char *)data, size);
	if (tb_answer_parse((char *)data, size, &answer) && (answer.status > 2 || strlen(answer.text) != size - 2))
		abort();
	return 0;
}
