/* Keeps two instances off one port. */
#pragma once

#include "dataplane/shared/error.h"

/*
 * `key` tells the port from the others in this network namespace. The claim lasts until `*fd` is closed, which is -1
 * if none was needed or could be made. Fails only if another instance holds it.
 */
bool tb_port_claim(const char *key, int *fd, struct tb_error *error);
