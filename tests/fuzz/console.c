/* What the console reads from a request: the Host header, the secret and a search. */
#include <stdlib.h>
#include <string.h>

#include "controller/watch/console/access.h"
#include "controller/watch/console/directory.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct tb_console_access access = { .hosts = "noc.example", .secret = "0123456789abcdef" };
	const struct sockaddr_storage local = { .ss_family = AF_INET6 };
	char *text = strndup((const char *)data, size);
	struct tb_search search;

	tb_console_knows_host(&access, text, &local);
	if (tb_console_secret_matches(&access, text) != !strcmp(text, access.secret))
		abort();
	if (strlen(text) <= TB_MAX_NAME_BYTES)
		tb_search_parse(&search, text);
	free(text);
	return 0;
}
