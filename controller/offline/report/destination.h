/* Keeps a command from writing over a file that it reads, or one result over another. */
#pragma once

#include <stddef.h>

#include "dataplane/shared/error.h"

struct tb_named_path {
	const char *name; /* "the trace", or "--html" */
	const char *path; /* NULL if there is none; "-" is a standard stream */
};

/* The first `inputs` of the paths are read, and the rest written. */
bool tb_destinations_check(const struct tb_named_path *paths, size_t inputs, size_t count, struct tb_error *error);
