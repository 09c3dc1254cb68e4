#include <criterion/criterion.h>
#include <string.h>

#include "controller/config/listen.h"
#include "controller/watch/console/access.h"

Test(access, a_host_is_the_address_connected_to_or_a_listed_name)
{
	const struct tb_console_access access = { .hosts = "noc.example [2001:db8::9]" };
	const struct {
		const char *local, *host;
		bool is_known;
	} cases[] = {
		{ "192.0.2.1:9734", "192.0.2.1:9734", true },
		{ "192.0.2.1:9734", "192.0.2.10:9734", false },
		{ "192.0.2.1:9734", "192.0.2.1.example", false },
		{ "[::ffff:192.0.2.1]:9734", "192.0.2.1", true },
		{ "[2001:db8::1]:9734", "[2001:DB8::1]:9734", true },
		{ "[2001:db8::1]:9734", "[2001:db8::2]:9734", false },
		{ "[2001:db8::1]:9734", "[2001:db8::1].example", false },
		{ "[2001:db8::1]:9734", "[2001:db8::1", false },
		{ "9734", "[2001:db8::9]", true },
		{ "9734", "localhost:8000", true },
		{ "9734", "noc.example [2001", false },
		{ "9734", ":9734", false },
		{ "9734", "", false },
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
		struct tb_listen_address address;
		struct sockaddr_storage local = { 0 };

		cr_assert(tb_listen_address_parse(cases[i].local, &address, &(struct tb_error){ "" }));
		memcpy(&local, &address.socket, sizeof(address.socket));
		cr_expect_eq(tb_console_knows_host(&access, cases[i].host, &local), cases[i].is_known, "%s",
			     cases[i].host);
	}
}
