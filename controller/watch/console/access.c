#include "controller/watch/console/access.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "controller/text/lines.h"
#include "controller/text/unicode.h"

#define MAX_FILE_BYTES 4096
#define HOW_TO_MAKE "make one with (umask 077; openssl rand -hex 16 >FILE)"

static bool is_printable_ascii(const char *text)
{
	while (*text >= ' ' && *text <= '~')
		text++;
	return !*text;
}

static bool read_secret(struct tb_lines *lines, char *secret, struct tb_error *error)
{
	const char *path = tb_lines_name(lines);
	enum tb_read result;
	struct tb_line next;

	while ((result = tb_lines_next(lines, &next, error)) == TB_READ_OK) {
		const char *line = tb_trim(next.text);

		if (!*line)
			continue;
		if (*secret)
			return tb_fail(error, "%s: has several lines; leave only the secret in it", path);
		if (strlen(line) < TB_MIN_SECRET_BYTES || strlen(line) > TB_MAX_SECRET_BYTES ||
		    !is_printable_ascii(line))
			return tb_fail(error, "%s: a secret has %d to %d ASCII characters; " HOW_TO_MAKE, path,
				       TB_MIN_SECRET_BYTES, TB_MAX_SECRET_BYTES);
		stpcpy(secret, line);
	}
	return result != TB_READ_FAILED && (*secret || tb_fail(error, "%s: is empty; " HOW_TO_MAKE, path));
}

static bool read_secret_file(const char *path, char *secret, struct tb_error *error)
{
	struct stat file;

	if (!stat(path, &file)) {
		if (!S_ISREG(file.st_mode))
			return tb_fail(error, "%s: is not a file; " HOW_TO_MAKE, path);
		if (file.st_mode & (S_IROTH | S_IWOTH))
			return tb_fail(error, "%s: is open to every user; run chmod o-rw on it", path);
	}

	struct tb_lines *lines = tb_lines_open_file(path, MAX_FILE_BYTES, error);
	const bool good = lines && read_secret(lines, secret, error);

	tb_lines_close(lines);
	return good;
}

bool tb_console_access_read(struct tb_console_access *access, const struct tb_console_config *config,
			    struct tb_error *error)
{
	memset(access, 0, sizeof(*access));
	snprintf(access->listen, sizeof(access->listen), "%s", config->listen ? config->listen : "");
	snprintf(access->hosts, sizeof(access->hosts), "%s", config->hosts ? config->hosts : "");
	if (!config->secret_file || read_secret_file(config->secret_file, access->secret, error))
		return true;
	tb_error_prefix(error, "secret_file in [console]: ");
	return false;
}

static bool is_listed(const char *list, const char *name, size_t length)
{
	for (size_t word; (word = strcspn(list, " ")); list += word + (list[word] == ' '))
		if (word == length && !strncasecmp(list, name, length))
			return true;
	return false;
}

static bool is_local_address(const struct sockaddr_storage *local, const char *name, size_t length)
{
	const struct in6_addr *ipv6 = &((const struct sockaddr_in6 *)local)->sin6_addr;
	char text[INET6_ADDRSTRLEN + 2] = "[";

	if (local->ss_family == AF_INET)
		inet_ntop(AF_INET, &((const struct sockaddr_in *)local)->sin_addr, text, sizeof(text));
	else if (IN6_IS_ADDR_V4MAPPED(ipv6))
		inet_ntop(AF_INET, &ipv6->s6_addr[12], text, sizeof(text));
	else if (inet_ntop(AF_INET6, ipv6, text + 1, INET6_ADDRSTRLEN))
		text[strlen(text)] = ']';
	return is_listed(text, name, length);
}

bool tb_console_knows_host(const struct tb_console_access *access, const char *host,
			   const struct sockaddr_storage *local)
{
	if (!host)
		return false;

	const char *bracket = *host == '[' ? strchr(host, ']') : NULL;
	const size_t length = bracket ? (size_t)(bracket + 1 - host) : strcspn(host, ":");
	const char *port = host + length;

	if (*port && (*port != ':' || port[1 + strspn(port + 1, "0123456789")]))
		return false;
	return is_listed("localhost 127.0.0.1 [::1]", host, length) || is_listed(access->hosts, host, length) ||
	       is_local_address(local, host, length);
}

bool tb_console_secret_matches(const struct tb_console_access *access, const char *given)
{
	char padded[sizeof(access->secret)] = { 0 };
	volatile unsigned char difference = 0;

	if (!given || strlen(given) >= sizeof(padded))
		return false;
	stpcpy(padded, given);
	for (size_t i = 0; i < sizeof(padded); i++)
		difference |= padded[i] ^ access->secret[i];
	return !difference;
}
