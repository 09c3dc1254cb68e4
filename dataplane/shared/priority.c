#include "dataplane/shared/priority.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

/* Nine times the CPU weight of an ordinary process, with room left for what matters more. */
#define WORKER_NICE (-10)

bool tb_priority_raise(void)
{
	if (getpriority(PRIO_PROCESS, gettid()) || setpriority(PRIO_PROCESS, gettid(), WORKER_NICE))
		return false;

	/* With autogroups a nice value counts only within a session, and the data plane is alone in its own. */
	FILE *session = fopen("/proc/self/autogroup", "we");

	if (session) {
		fprintf(session, "%d", WORKER_NICE);
		fclose(session);
	}
	return true;
}

void tb_priority_restore(void)
{
	setpriority(PRIO_PROCESS, gettid(), 0);
}
