/* Two workers against one, as the data plane runs them: real threads on the real clock. */

#include <fnmatch.h>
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

#define WARM_UP_US 30000
#define RUN_US 80000
/* The rate that two workers must hold together, and for how long it is measured. */
#define HELD_BPS 1000000000ULL
#define HELD_US 1000000

static uint16_t cpus[2];

struct wire_port {
	struct tb_port port;
	const uint16_t *devices; /* by queue */
};

/* One or two workers in a scene. Without a shaper they forward bare. */
struct team {
	uint16_t count;
	struct scene scene;
	struct wire wire;
	struct site site;
	struct tb_port *ports[TB_LINKS];
	double link_pps; /* to try next, under LOAD_REAL */
};

struct rates {
	double received_pps, sent_pps;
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

static void open_team(struct team *team, const struct scene *scene, uint16_t count, bool is_bare)
{
	*team = (struct team){
		.count = count, .scene = *scene, .wire = wire_open(scene, count), .link_pps = FIRST_LINK_PPS * count
	};
	if (is_bare)
		return;
	team->site = site_plan(scene);
	site_load(&team->site, count, scene_held_packets(scene) + scene_held_packets(scene) / 4, tb_clock_ns());
	team->ports[TB_LINK_UP] = port_of(team->wire.from);
	team->ports[TB_LINK_DOWN] = port_of(team->wire.to);
}

static void close_team(struct team *team)
{
	if (team->site.shaper)
		site_close(&team->site);
	for (int side = 0; side < TB_LINKS; side++)
		free(team->ports[side]);
	wire_close(&team->wire);
}

static struct rates watch(const struct wire *wire, unsigned duration_us)
{
	usleep(WARM_UP_US);

	const uint64_t began_ns = tb_clock_ns(), sent = wire_sent_packets(wire), received = wire_received_packets(wire);

	usleep(duration_us);

	const double duration_s = (double)(tb_clock_ns() - began_ns) * 1e-9;

	return (struct rates){ (double)(wire_received_packets(wire) - received) / duration_s,
			       (double)(wire_sent_packets(wire) - sent) / duration_s };
}

static struct rates run_workers(const struct team *team, const uint16_t *on, unsigned duration_us)
{
	struct tb_error error;
	struct tb_workers *workers =
		tb_workers_start(&(struct tb_workers_options){ .shaper = team->site.shaper,
							       .ports = { team->ports[0], team->ports[1] },
							       .cpus = on,
							       .cpu_count = team->count,
							       .busy_poll = true },
				 &error);

	require(workers, error.text);

	const struct rates rates = watch(&team->wire, duration_us);

	tb_workers_stop(workers);
	return rates;
}

struct bare_thread {
	pthread_t id;
	const struct wire *wire;
	uint16_t queue, cpu;
	_Atomic bool is_stopping;
};

static void *forward(void *argument)
{
	struct bare_thread *thread = argument;
	cpu_set_t set = { 0 };

	CPU_SET(thread->cpu, &set);
	require(!sched_setaffinity(0, sizeof(set), &set) && !rte_thread_register(), "cannot place a thread");
	while (!thread->is_stopping)
		bare_forward(thread->wire, thread->queue);
	rte_thread_unregister();
	return NULL;
}

static double run_bare(const struct team *team, const uint16_t *on)
{
	struct bare_thread threads[WIRE_MOST_QUEUES];

	for (uint16_t i = 0; i < team->count; i++) {
		threads[i] = (struct bare_thread){ .wire = &team->wire, .queue = i, .cpu = on[i] };
		require(!pthread_create(&threads[i].id, NULL, forward, &threads[i]), "cannot start a thread");
	}

	const double pps = watch(&team->wire, RUN_US).sent_pps;

	for (uint16_t i = 0; i < team->count; i++) {
		threads[i].is_stopping = true;
		pthread_join(threads[i].id, NULL);
	}
	return pps;
}

/* The packets sent a second. Under LOAD_REAL, the rate of a bottleneck that this run has shown to be kept full. */
static double measure(struct team *team, const uint16_t *on)
{
	if (!team->site.shaper)
		return run_bare(team, on);
	if (team->scene.load != LOAD_REAL)
		return run_workers(team, on, RUN_US).sent_pps;
	site_set_bottleneck(&team->site, &team->scene, team->link_pps);

	const struct rates rates = run_workers(team, on, RUN_US);

	return follow_full_link(&team->link_pps, rates.received_pps, rates.sent_pps);
}

/* The rate that the workers send through an overloaded bottleneck, over its own. */
static double held_share(struct team *team)
{
	const double pps = HELD_BPS / (8 * scene_mean_bytes(&team->scene));

	site_set_bottleneck(&team->site, &team->scene, pps);
	return run_workers(team, cpus, HELD_US).sent_pps / pps;
}

static void compare(const char *name, const struct scene *scene, bool is_bare)
{
	static struct team single, pair;
	double one[BENCH_RUNS], two[BENCH_RUNS], ratios[BENCH_RUNS];

	open_team(&single, scene, 1, is_bare);
	open_team(&pair, scene, 2, is_bare);
	for (int run = scene->load == LOAD_REAL ? -SEARCH_RUNS : 0; run < BENCH_RUNS; run++) {
		const int at = RTE_MAX(run, 0);

		/* The two CPUs may differ in speed, so one worker runs on each in turn. */
		one[at] = (measure(&single, &cpus[0]) + measure(&single, &cpus[1])) / 2;
		two[at] = measure(&pair, cpus);
		ratios[at] = two[at] / one[at];
	}
	printf("| %-40s | %5.1f | %5.1f | %5.2f |", name, gsl_stats_median(one, 1, BENCH_RUNS) / 1e6,
	       gsl_stats_median(two, 1, BENCH_RUNS) / 1e6, gsl_stats_median(ratios, 1, BENCH_RUNS));
	if (scene->load == LOAD_REAL)
		printf(" %.2f%%", 100 * held_share(&pair));
	puts(" |");
	fflush(stdout);
	close_team(&single);
	close_team(&pair);
}

static void find_cpus(void)
{
	cpu_set_t allowed;
	int found = 0;

	require(!sched_getaffinity(0, sizeof(allowed), &allowed), "cannot list the CPUs");
	for (uint16_t cpu = 0; cpu < CPU_SETSIZE && found < 2; cpu++)
		if (CPU_ISSET(cpu, &allowed))
			cpus[found++] = cpu;
	require(found == 2, "two workers need two CPUs");
}

void bench_workers(const char *only)
{
	static const struct {
		const char *name;
		struct scene scene;
	} forms[] = {
		{ "many sites", { .classes = 4096, .is_nested = true, .isolates = true } },
		{ "one site", { .classes = 4096, .is_nested = true, .isolates = true, .has_one_site = true } },
		{ "no classes", { .classes = 1, .isolates = true, .is_plain = true } },
		{ "many sites by address",
		  { .classes = 4096, .is_nested = true, .isolates = true, .spreads_by_address = true } },
	};

	find_cpus();
	printf("\n| %-40s | One | Two | Ratio | Two, of 1 Gbit/s |\n|---|---:|---:|---:|---:|\n", "Workers, Mpps sent");
	if (!fnmatch(only, "bare", 0))
		compare("bare", &forms[0].scene, true);
	for (int is_full = 0; is_full < 2; is_full++) {
		for (size_t i = 0; i < RTE_DIM(forms); i++) {
			struct scene scene = forms[i].scene;
			char name[80];

			scene.load = is_full ? LOAD_REAL : LOAD_UNDER;
			scene.borrows = is_full;
			snprintf(name, sizeof(name), "%s %s", is_full ? "real" : "under", forms[i].name);
			if (!fnmatch(only, name, 0))
				compare(name, &scene, false);
		}
	}
}
