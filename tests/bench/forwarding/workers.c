/* Two workers against one, as the data plane runs them: real threads on the real clock. */

#include <gsl/gsl_statistics_double.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include <rte_common.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>

#include "dataplane/port/driver.h"
#include "dataplane/shared/clock.h"
#include "dataplane/worker/workers.h"
#include "tests/bench/forwarding/contestant.h"
#include "tests/bench/forwarding/parts.h"
#include "tests/bench/forwarding/site.h"

#define WARM_UP_US 50000
#define RUN_US 200000
#define HELD_LINK_BPS 1000000000ULL

/* Two flows or more in each class, so that RSS can spread them. */
static const struct scene scene = { .classes = 1024 };
static uint16_t cpus[2];

/* New classes are dealt to the lanes in turn. */
static uint16_t to_the_owner(uint32_t class_index, uint32_t round __rte_unused)
{
	return class_index % 2;
}

static uint16_t by_flow(uint32_t class_index, uint32_t round)
{
	return (class_index / 2 + round) % 2;
}

struct wire_port {
	struct tb_port port;
	const uint16_t *devices; /* by queue */
};

static uint16_t receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	return rte_eth_rx_burst(((struct wire_port *)port)->devices[queue], 0, packets, capacity);
}

static uint16_t transmit(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count)
{
	return rte_eth_tx_burst(((struct wire_port *)port)->devices[queue], 0, packets, count);
}

static struct tb_port *port_of(const uint16_t *devices)
{
	struct tb_port *port = tb_port_allocate(sizeof(struct wire_port),
						&(struct tb_port_driver){ .receive = receive, .send = transmit });

	require(port, "out of memory for a port");
	((struct wire_port *)port)->devices = devices;
	return port;
}

static double sent_pps(const struct wire *wire, unsigned duration_us)
{
	usleep(WARM_UP_US);

	const uint64_t began_ns = tb_clock_ns(), before = wire_sent_packets(wire);

	usleep(duration_us);
	return (double)(wire_sent_packets(wire) - before) * 1e9 / (double)(tb_clock_ns() - began_ns);
}

/* With a link rate, the classes borrow all of it. */
static double run_workers(uint16_t count, wire_steering *steering, uint64_t link_bps)
{
	struct wire wire = wire_open(&scene, count, count > 1 ? steering : NULL);
	struct site site = site_plan(&scene);
	struct tb_plan_link *link = &site.plan.links[TB_LINK_UP];
	struct tb_error error;

	link->spec.rate_bps = link_bps ?: link->spec.rate_bps;
	for (uint32_t i = 0; link_bps && i < link->class_count; i++)
		link->classes[i].spec.settings.reserved_bps = 0;
	site_load(&site, count, scene_held_packets(&scene), tb_clock_ns());

	const struct tb_workers_options options = {
		site.shaper, { port_of(wire.from), port_of(wire.to) }, cpus, count, true
	};
	struct tb_workers *workers = tb_workers_start(&options, &error);

	require(workers, error.text);

	const double pps = sent_pps(&wire, link_bps ? 5 * RUN_US : RUN_US);

	tb_workers_stop(workers);
	site_close(&site);
	for (int side = 0; side < TB_LINKS; side++)
		free(options.ports[side]);
	wire_close(&wire);
	return pps;
}

struct bare_thread {
	pthread_t id;
	const struct wire *wire;
	uint16_t queue;
	_Atomic bool is_stopping;
};

static void *forward(void *argument)
{
	struct bare_thread *thread = argument;
	cpu_set_t set = { 0 };

	CPU_SET(cpus[thread->queue], &set);
	require(!sched_setaffinity(0, sizeof(set), &set) && !rte_thread_register(), "cannot place a thread");
	while (!thread->is_stopping)
		bare_forward(thread->wire, thread->queue);
	rte_thread_unregister();
	return NULL;
}

static double run_bare(uint16_t count)
{
	struct wire wire = wire_open(&scene, count, count > 1 ? by_flow : NULL);
	struct bare_thread threads[2] = { { .wire = &wire, .queue = 0 }, { .wire = &wire, .queue = 1 } };

	for (uint16_t i = 0; i < count; i++)
		require(!pthread_create(&threads[i].id, NULL, forward, &threads[i]), "cannot start a thread");

	const double pps = sent_pps(&wire, RUN_US);

	for (uint16_t i = 0; i < count; i++) {
		threads[i].is_stopping = true;
		pthread_join(threads[i].id, NULL);
	}
	wire_close(&wire);
	return pps;
}

/* The two CPUs may differ in speed, so one worker runs on each in turn. */
static double run_on_each(wire_steering *steering)
{
	double pps = 0;

	for (int turn = 0; turn < 2; turn++) {
		const uint16_t first = cpus[0];

		pps += steering ? run_workers(1, steering, 0) : run_bare(1);
		cpus[0] = cpus[1];
		cpus[1] = first;
	}
	return pps / 2;
}

static void compare(const char *name, wire_steering *steering)
{
	double one[BENCH_RUNS], two[BENCH_RUNS], ratios[BENCH_RUNS];

	for (int run = 0; run < BENCH_RUNS; run++) {
		one[run] = run_on_each(steering);
		two[run] = steering ? run_workers(2, steering, 0) : run_bare(2);
		ratios[run] = two[run] / one[run];
	}
	printf("| %s | %.1f | %.1f | %.2f |", name, gsl_stats_median(one, 1, BENCH_RUNS) / 1e6,
	       gsl_stats_median(two, 1, BENCH_RUNS) / 1e6, gsl_stats_median(ratios, 1, BENCH_RUNS));
	if (steering)
		printf(" %.2f%%",
		       100 * 8 * scene_mean_bytes(&scene) * run_workers(2, steering, HELD_LINK_BPS) / HELD_LINK_BPS);
	puts(" |");
	fflush(stdout);
}

void bench_workers(void)
{
	cpu_set_t allowed;
	int found = 0;

	require(!sched_getaffinity(0, sizeof(allowed), &allowed), "cannot list the CPUs");
	for (uint16_t cpu = 0; cpu < CPU_SETSIZE && found < 2; cpu++)
		if (CPU_ISSET(cpu, &allowed))
			cpus[found++] = cpu;
	require(found == 2, "two workers need two CPUs");
	puts("\n| Mpps sent, 1,024 classes | One worker | Two | Ratio | Two, of an overloaded 1 Gbit/s link "
	     "|\n|---|---:|---:|---:|---:|");
	compare("Bare forwarding", NULL);
	compare("Packets arrive at their class's worker", to_the_owner);
	compare("RSS by flow: half change workers", by_flow);
}
