#include "dataplane/shared/privileges.h"

#include <errno.h>
#include <grp.h>
#include <linux/securebits.h>
#include <pwd.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

bool tb_user_find(const char *name, struct tb_user *user, struct tb_error *error)
{
	const struct passwd *entry = NULL;

	if (*name) {
		entry = getpwnam(name);
		if (!entry)
			return tb_fail(error, "[ports]: there is no user \"%s\"; add it, or remove the key \"user\"",
				       name);
	} else if (!geteuid()) {
		entry = getpwnam("tailbound");
		entry = entry ? entry : getpwnam("nobody");
	}
	*user = entry ? (struct tb_user){ entry->pw_uid, entry->pw_gid, *name }
		      : (struct tb_user){ geteuid(), getegid(), false };
	return true;
}

/* Narrows the capabilities that the thread may take up, and has in force those of them that are in `effective`. */
static bool narrow(uint64_t permitted, uint64_t effective)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct words[_LINUX_CAPABILITY_U32S_3];

	if (syscall(SYS_capget, &header, words))
		return false;
	for (int i = 0; i < _LINUX_CAPABILITY_U32S_3; i++) {
		words[i].permitted &= permitted >> 32 * i;
		words[i].inheritable &= permitted >> 32 * i;
		words[i].effective = words[i].permitted & effective >> 32 * i;
	}
	return !syscall(SYS_capset, &header, words);
}

static bool become(const struct tb_user *user)
{
	return user->uid == geteuid() ||
	       (!prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0) && !setgroups(0, NULL) &&
		!setresgid(user->gid, user->gid, user->gid) && !setresuid(user->uid, user->uid, user->uid));
}

bool tb_privileges_drop(const struct tb_user *user, uint64_t kept, struct tb_error *error)
{
	/* In a user namespace that maps only root there is nobody else to become. */
	if (!become(user) && user->required)
		return tb_fail(error, "[ports]: cannot become user %u: %s; run as root, or remove the key \"user\"",
			       user->uid, strerror(errno));
	return (narrow(kept, kept) && !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)) ||
	       tb_fail(error, "cannot give up privileges: %s; allow capset and prctl in the sandbox", strerror(errno));
}

void tb_privileges_lower(uint64_t kept)
{
	const bool exec_restores = !getuid() && !geteuid() && !prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) &&
				   !(prctl(PR_GET_SECUREBITS, 0, 0, 0, 0) & SECBIT_NOROOT);

	narrow(exec_restores ? kept : UINT64_MAX, kept);
}
