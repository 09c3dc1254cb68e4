/* A network's description: an INI file of [node NAME] sections. */
#pragma once

#include <tailbound/network.h>

#include "controller/config/names.h"
#include "controller/offline/model/setting.h"
#include "controller/text/lines.h"

#define TB_NETWORK_FILE_MAX_BYTES (4 << 20)
#define TB_NETWORK_FILE_MAX_NAME_BYTES 200

/* Its arrays have an entry for each node. */
struct tb_network_file {
	char *path;
	size_t count;
	struct tb_names places;
	struct tb_network_node nodes[TB_NETWORK_MAX_NODES];
	double backlogs[TB_NETWORK_MAX_NODES]; /* from which the fluid starts */
	struct tb_node_text {
		char *name, *links, *inputs;
		uint64_t line, links_line, inputs_line;
		unsigned keys_seen;
	} texts[TB_NETWORK_MAX_NODES];
};

/* NULL with the error set. */
struct tb_network_file *tb_network_file_read(struct tb_lines *lines, struct tb_error *error);
void tb_network_file_free(struct tb_network_file *file);

/* Where a node keeps the number that a key sets, and its domain. NULL for any other key. */
double *tb_network_file_number(struct tb_network_file *file, size_t node, const char *key, enum tb_domain *domain);

/* tb_network_new(), with a fault put in the file's terms. */
enum tb_model_status tb_network_file_build(const struct tb_network_file *file, struct tb_network **network,
					   struct tb_error *error);
