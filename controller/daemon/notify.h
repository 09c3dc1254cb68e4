/*
 * The signs of life of this process: for a service manager as sd_notify(3) defines them, and for a second
 * `tailbound run` that asks whether the first one hangs. The protocol is one datagram, which is not worth a
 * dependency on libsystemd.
 */
#pragma once

#include <stdbool.h>

/* Call it before any thread starts. It takes the manager's variables out of the environment. */
void tb_notify_init(void);

/* Does nothing without a service manager. */
void tb_notify(const char *state);

/* The controller's loop calls this on each pass, and while it waits for a data plane that is still at work. */
void tb_notify_heartbeat(void);

/* Whether the last heartbeat was recent. Any thread may ask. */
bool tb_notify_is_alive(void);
