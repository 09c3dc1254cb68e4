#include "dataplane/runtime/hugepages.h"

#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/runtime/runtime.h"
#include "dataplane/runtime/sysfs.h"

size_t tb_hugepages_free_bytes(const char *root, int node)
{
	char pattern[PATH_MAX];
	size_t bytes = 0;
	glob_t sizes;

	if (node == TB_ANY_NODE)
		snprintf(pattern, sizeof(pattern), "%s/sys/kernel/mm/hugepages/hugepages-*kB", root);
	else
		snprintf(pattern, sizeof(pattern), "%s/sys/devices/system/node/node%d/hugepages/hugepages-*kB", root,
			 node);
	if (glob(pattern, 0, NULL, &sizes))
		return 0;
	for (size_t i = 0; i < sizes.gl_pathc; i++) {
		const char *folder = sizes.gl_pathv[i];
		const long pages = tb_sysfs_number(0, "%s/free_hugepages", folder) -
				   tb_sysfs_number(0, "%s/resv_hugepages", folder);

		if (pages > 0)
			bytes += pages * strtoul(strrchr(folder, '-') + 1, NULL, 10) * 1024;
	}
	globfree(&sizes);
	return bytes;
}

bool tb_hugepages_serve_node(const char *root, int node)
{
	return tb_hugepages_free_bytes(root, node) >= TB_DPDK_OWN_BYTES;
}

bool tb_hugepages_spread(const char *root, size_t *bytes, int nodes)
{
	size_t left_bytes = 0;

	for (int node = 0; node < nodes; node++) {
		const size_t free_bytes = tb_hugepages_free_bytes(root, node);

		if (bytes[node] > free_bytes) {
			left_bytes += bytes[node] - free_bytes;
			bytes[node] = free_bytes;
		}
	}
	for (int node = 0; node < nodes && left_bytes; node++) {
		const size_t free_bytes = tb_hugepages_free_bytes(root, node);
		const size_t spare_bytes = free_bytes > bytes[node] ? free_bytes - bytes[node] : 0;
		const size_t moved_bytes = spare_bytes < left_bytes ? spare_bytes : left_bytes;

		bytes[node] += moved_bytes;
		left_bytes -= moved_bytes;
	}
	return !left_bytes;
}
