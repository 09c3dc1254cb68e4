#include "controller/config/console.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/listen.h"
#include "controller/config/values.h"
#include "controller/text/unicode.h"

#define SEPARATORS ", \t"

static bool is_host(const char *name)
{
	const size_t length = strlen(name);

	if (name[0] == '[')
		return length > 2 && strspn(name + 1, "0123456789abcdefABCDEF:.") == length - 2 &&
		       name[length - 1] == ']';
	while (isalnum((unsigned char)*name) || (*name && strchr("-._", *name)))
		name++;
	return !*name;
}

bool tb_console_hosts_read(const char *text, void *target, struct tb_error *error)
{
	char copy[TB_MAX_CONSOLE_HOSTS_BYTES], hosts[TB_MAX_CONSOLE_HOSTS_BYTES], *end = hosts, *rest;

	if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy))
		return tb_fail(error, "longer than the limit of %zu bytes; name fewer", sizeof(copy) - 1);
	for (const char *name = strtok_r(copy, SEPARATORS, &rest); name; name = strtok_r(NULL, SEPARATORS, &rest)) {
		if (!is_host(name))
			return tb_fail(error,
				       "%s is not a host's name; write it like shaper.example.net, without a port",
				       tb_quoted(name).text);
		end = stpcpy(end == hosts ? end : stpcpy(end, " "), name);
	}
	if (end == hosts)
		return tb_fail(error, "no host is named; write it like shaper.example.net");
	return tb_value_text(hosts, target, error);
}

static bool is_loopback(const char *listen)
{
	struct tb_listen_address address;

	if (!tb_listen_address_parse(listen, &address, &(struct tb_error){ "" }))
		return false;
	if (address.socket.any.sa_family == AF_INET6)
		return IN6_IS_ADDR_LOOPBACK(&address.socket.ipv6.sin6_addr);
	return ntohl(address.socket.ipv4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

bool tb_console_config_finish(struct tb_console_config *console, const char *config_path, struct tb_error *error)
{
	const char *slash = strrchr(config_path, '/');
	char *path;

	if (!console->secret_file && (console->hosts || !is_loopback(console->listen)))
		return tb_fail(error,
			       "the console shows subscribers' addresses, and other hosts could read it %s%s; "
			       "add secret_file = FILE, or %s",
			       console->hosts ? "by the names in hosts" : "on ", console->hosts ? "" : console->listen,
			       console->hosts ? "remove hosts" : "give listen only a port");
	if (!console->secret_file || *console->secret_file == '/' || !slash)
		return true;
	if (asprintf(&path, "%.*s%s", (int)(slash + 1 - config_path), config_path, console->secret_file) < 0)
		return tb_fail(error, "out of memory");
	free(console->secret_file);
	console->secret_file = path;
	return true;
}

void tb_console_config_free(struct tb_console_config *console)
{
	free(console->listen);
	free(console->secret_file);
	free(console->hosts);
}
