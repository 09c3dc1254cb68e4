/* The version of the running kernel. The libraries' are checked when Tailbound is built, in mk/versions.mk. */
#pragma once

#include "dataplane/shared/error.h"

#define TB_LINUX(major, minor) (1000L * (major) + (minor))

/* `root` is put before /proc: "" for this host. Returns it as TB_LINUX() would, or 0 if it cannot be read. */
long tb_kernel_version(const char *root);

bool tb_kernel_is_supported(const char *root, struct tb_error *error);
