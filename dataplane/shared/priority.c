#include "dataplane/shared/priority.h"

#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#define WORKER_NICE (-10)

bool tb_priority_raise(void)
{
	if (getpriority(PRIO_PROCESS, gettid()) || setpriority(PRIO_PROCESS, gettid(), WORKER_NICE))
		return false;

	/* Linux may share the CPUs among sessions first, and the data plane is a session of its own. */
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
