/* The versions of the kernel and of DPDK. The libraries' least versions are checked when Tailbound is built, in
 * mk/versions.mk. */
#pragma once

#include "dataplane/shared/error.h"

#define TB_LINUX(major, minor) (1000L * (major) + (minor))

/* `root` is put before /proc: "" for this host. Returns it as TB_LINUX() would, or 0 if it cannot be read. */
long tb_kernel_version(const char *root);

/* The number that ends the names of DPDK's libraries and of their packages. */
int tb_dpdk_abi(void);

bool tb_kernel_is_supported(const char *root, struct tb_error *error);
