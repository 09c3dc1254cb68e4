/* A reload, in two steps: any thread reads the files, and then the controller's loop puts the result in force. */
#pragma once

#include "controller/daemon/instance.h"

struct tb_reload {
	struct tb_instance *instance;
	int status; /* enum tb_exit */
	struct tb_error error;
	struct tb_config *config; /* until the instance takes it over */
	json_t *summary;          /* on success: the number of classes, and the warnings */
};

void tb_reload_read(struct tb_reload *reload, struct tb_instance *instance, const char *path);

/* Takes a struct tb_reload, also one that has failed, which it counts and logs. */
void tb_reload_apply(void *argument);

void tb_reload_release(struct tb_reload *reload);
