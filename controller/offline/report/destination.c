#include "controller/offline/report/destination.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "controller/text/unicode.h"

/* Any number of results may go to a device such as /dev/null. */
static bool clash(const char *earlier, bool is_input, const char *output)
{
	const bool is_piped = is_input && !strcmp(earlier, "-");
	struct stat a, b;

	if (!strcmp(output, "-") || stat(output, &b))
		return !is_input && !strcmp(earlier, output);
	return !(is_piped ? fstat(STDIN_FILENO, &a) : stat(earlier, &a)) && S_ISREG(a.st_mode) &&
	       a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

bool tb_destinations_check(const struct tb_named_path *paths, size_t inputs, size_t count, struct tb_error *error)
{
	for (size_t i = inputs; i < count; i++)
		for (size_t j = 0; paths[i].path && j < i; j++)
			if (paths[j].path && clash(paths[j].path, j < inputs, paths[i].path))
				return tb_fail(error, "%s: %s is %s%s%s; name another file", paths[i].name,
					       tb_quoted(paths[i].path).text, j < inputs ? "" : "taken by ",
					       paths[j].name, j < inputs ? " itself" : "");
	return true;
}
