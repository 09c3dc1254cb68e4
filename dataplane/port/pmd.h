/* Which of DPDK's poll-mode drivers a PCI NIC needs. Debian and Ubuntu put each in a package of its own. */
#pragma once

#include "dataplane/shared/error.h"

struct tb_pmd_lack {
	char what[256];    /* follows the NIC's address */
	char command[512]; /* that installs it */
};

/*
 * Returns true if DPDK lacks the driver, or the firmware that the driver loads. Only the common makers are known.
 * `root` is put before every path: "" for this host.
 */
bool tb_pmd_is_lacking(const char *root, const char *address, struct tb_pmd_lack *lack);
