/* Dropping privileges. Capabilities belong to a thread, so these calls cover the caller and its later threads. */
#pragma once

#include <linux/capability.h>
#include <stdint.h>
#include <sys/types.h>

#include "dataplane/shared/error.h"

#define TB_CAPABILITY(name) (UINT64_C(1) << (name))

struct tb_user {
	uid_t uid;
	gid_t gid;
	bool required; /* it was asked for by name */
};

/* An empty name means "tailbound" if that user exists, and otherwise "nobody"; without root, it means the caller. */
bool tb_user_find(const char *name, struct tb_user *user, struct tb_error *error);

/* Becomes the user for good, with only those of its capabilities that are in `kept`. No exec gives any back. */
bool tb_privileges_drop(const struct tb_user *user, uint64_t kept, struct tb_error *error);

/* Goes on with only the capabilities in `kept`, but so that a program which it starts has them all again. */
void tb_privileges_lower(uint64_t kept);
