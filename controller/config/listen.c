#include "controller/config/listen.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#include "controller/text/unicode.h"
#include "controller/text/units.h"

static bool read_host(const char *text, int length, uint16_t port, struct tb_listen_address *address)
{
	const bool is_ipv6 = length > 2 && text[0] == '[' && text[length - 1] == ']';
	char host[INET6_ADDRSTRLEN];

	if (snprintf(host, sizeof(host), "%.*s", length - 2 * is_ipv6, text + is_ipv6) >= (int)sizeof(host))
		return false;
	if (!*host || !strcasecmp(host, "localhost"))
		snprintf(host, sizeof(host), is_ipv6 ? "::1" : "127.0.0.1");
	snprintf(address->text, sizeof(address->text), is_ipv6 ? "[%s]:%u" : "%s:%u", host, port);
	if (is_ipv6) {
		address->socket.ipv6 = (struct sockaddr_in6){ .sin6_family = AF_INET6, .sin6_port = htons(port) };
		return inet_pton(AF_INET6, host, &address->socket.ipv6.sin6_addr) == 1;
	}
	address->socket.ipv4 = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = htons(port) };
	return inet_pton(AF_INET, host, &address->socket.ipv4.sin_addr) == 1;
}

bool tb_listen_address_parse(const char *text, struct tb_listen_address *address, struct tb_error *error)
{
	const char *colon = strrchr(text, ':');
	int64_t port;

	return (tb_integer_parse(colon ? colon + 1 : text, 1, UINT16_MAX, &port, error) &&
		read_host(text, colon ? (int)(colon - text) : 0, (uint16_t)port, address)) ||
	       tb_fail(error,
		       "%s is not a port or an address with one; write it like 9733, 192.0.2.1:9733 or [::1]:9733",
		       tb_quoted(text).text);
}
