/*
 * A worker that sleeps must get its CPU back at once when a packet comes or is due. So it runs at a better nice value,
 * which unlike a real-time priority cannot starve the host. A value that the user has set is left alone.
 */
#pragma once

#include <stdbool.h>

/* Needs root. It covers the calling thread and those that it starts later. Returns whether it was raised. */
bool tb_priority_raise(void);

/* For the calling thread alone, once it has started the workers. */
void tb_priority_restore(void);
