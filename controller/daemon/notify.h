/*
 * The signs of life of this process: for a service manager as sd_notify(3) defines them, and for a second
 * `tailbound run` that asks whether the first one hangs.
 */
#pragma once

#include <stdbool.h>

/* Call it before any thread starts. It takes the manager's variables out of the environment. */
void tb_notify_init(void);

/* Does nothing without a service manager. */
void tb_notify(const char *state);

/* The controller's loop calls this as it turns, and while it waits for a data plane that is still at work. */
void tb_notify_pulse(void);

/* Whether the last pulse was recent. Any thread may ask. */
bool tb_notify_has_pulse(void);
