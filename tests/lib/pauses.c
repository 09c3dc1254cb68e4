/*
 * Measures the longest pause of the host, and prints it in whole milliseconds once standard input has a line or ends.
 *
 * One thread on each CPU wakes every millisecond and notes how late it is. The threads have a real-time priority
 * above that of anything under test, so a program that merely uses too much CPU does not look like a pause.
 * Where the kernel refuses that priority, waits behind other processes count too.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <time.h>

#include "dataplane/shared/clock.h"

#define PERIOD_NS TB_MILLISECOND_NS /* a tenth of the shortest delay that a live test judges */
#define PRIORITY 50                 /* give_priority in priority.sh uses 1 */

static atomic_bool stopped;

static void *watch_cpu(void *result)
{
	uint64_t *longest_ns = result;
	uint64_t before_ns = tb_clock_ns();

	pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){ .sched_priority = PRIORITY });
	while (!atomic_load(&stopped)) {
		nanosleep(&(struct timespec){ .tv_nsec = PERIOD_NS }, NULL);
		const uint64_t now_ns = tb_clock_ns();

		if (now_ns - before_ns > *longest_ns + PERIOD_NS)
			*longest_ns = now_ns - before_ns - PERIOD_NS;
		before_ns = now_ns;
	}
	return NULL;
}

static int start_watching(pthread_t *thread, int cpu, uint64_t *longest_ns)
{
	pthread_attr_t attributes;
	cpu_set_t only;

	CPU_ZERO(&only);
	CPU_SET(cpu, &only);
	pthread_attr_init(&attributes);
	pthread_attr_setaffinity_np(&attributes, sizeof(only), &only);
	const int error = pthread_create(thread, &attributes, watch_cpu, longest_ns);

	pthread_attr_destroy(&attributes);
	return error;
}

int main(void)
{
	static pthread_t threads[CPU_SETSIZE];
	static uint64_t pauses_ns[CPU_SETSIZE];
	uint64_t longest_ns = 0;
	cpu_set_t allowed;
	int count = 0;

	if (sched_getaffinity(0, sizeof(allowed), &allowed))
		return 1;
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &allowed) && !start_watching(&threads[count], cpu, &pauses_ns[count]))
			count++;
	(void)getchar();
	atomic_store(&stopped, true);
	for (int i = 0; i < count; i++) {
		pthread_join(threads[i], NULL);
		if (pauses_ns[i] > longest_ns)
			longest_ns = pauses_ns[i];
	}
	printf("%llu\n", (unsigned long long)(longest_ns / TB_MILLISECOND_NS));
	return count == 0;
}
