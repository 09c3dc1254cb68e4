/* The instance's side of `tailbound set`. */
#pragma once

#include "controller/config/adjust.h"
#include "controller/daemon/instance.h"

struct tb_set_call {
	struct tb_instance *instance;
	const char *arguments; /* a JSON object with any of link, class, rate and ceil, as the user wrote them */
	int status;            /* enum tb_exit */
	struct tb_error error;
	json_t *result; /* after TB_EXIT_OK; the caller's */
};

/* For the mailbox: runs in the controller's loop. */
void tb_set_apply(void *call);
