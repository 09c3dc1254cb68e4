#include "controller/offline/bench/bench.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "controller/offline/bench/traffic.h"
#include "dataplane/control/sizing.h"
#include "dataplane/port/driver.h"
#include "dataplane/runtime/runtime.h"
#include "dataplane/shaper/change.h"
#include "dataplane/worker/loop.h"
#include "dataplane/worker/workers.h"

#define MIX_LENGTH 12
/* On a slow link a burst is cut to what arrives in this time, since a live worker would wake that often. */
#define LONGEST_BURST_NS 200000
/* Reading the CPU time is a system call, so it is done only once in this many turns. */
#define TURNS_PER_CHECK 256

/* Plays the traffic's loop, and frees what it is sent. */
struct memory_port {
	struct tb_port port;
	struct tb_traffic traffic;
	uint16_t frame_bytes[MIX_LENGTH];
	uint32_t next_header, next_size, burst_packets;
};

struct bench {
	struct memory_port *port;
	struct tb_region *region;
	struct tb_shaper *shaper;
	struct tb_placement *placements[TB_LINKS];
	struct tb_loop loop;
	double now_ns, packet_ns;
};

static uint16_t receive(struct tb_port *base, uint16_t queue __rte_unused, struct rte_mbuf **packets, uint16_t capacity)
{
	struct memory_port *port = (struct memory_port *)base;
	const uint32_t count = RTE_MIN((uint32_t)capacity, port->burst_packets);

	if (rte_pktmbuf_alloc_bulk(base->pool, packets, count))
		return 0;
	for (uint32_t i = 0; i < count; i++) {
		*rte_pktmbuf_mtod(packets[i], struct tb_traffic_header *) = port->traffic.headers[port->next_header];
		packets[i]->pkt_len = packets[i]->data_len = port->frame_bytes[port->next_size];
		port->next_size = port->next_size + 1 < MIX_LENGTH ? port->next_size + 1 : 0;
		port->next_header = port->next_header + 1 < port->traffic.count ? port->next_header + 1 : 0;
	}
	return (uint16_t)count;
}

static uint16_t discard(struct tb_port *port __rte_unused, uint16_t queue __rte_unused, struct rte_mbuf **packets,
			uint16_t count)
{
	rte_pktmbuf_free_bulk(packets, count);
	return count;
}

static void set_pace(struct bench *bench, const struct tb_bench_options *options, struct tb_bench_result *result)
{
	static const uint16_t mix[MIX_LENGTH] = { 60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590 };
	struct memory_port *port = bench->port;
	double frame_bytes = 0, wire_bytes = 0;

	for (int i = 0; i < MIX_LENGTH; i++) {
		port->frame_bytes[i] = options->frame_bytes == TB_BENCH_MIXED ? mix[i] : (uint16_t)options->frame_bytes;
		frame_bytes += port->frame_bytes[i];
		wire_bytes +=
			tb_link_wire_bytes(&options->config->plan.links[options->link].spec, port->frame_bytes[i]);
	}
	result->mean_frame_bytes = frame_bytes / MIX_LENGTH;
	result->offered_bps = options->load * (double)port->traffic.full_bps;
	result->offered_pps = result->offered_bps / (8 * wire_bytes / MIX_LENGTH);
	bench->packet_ns = 1e9 / result->offered_pps;
	port->burst_packets = (uint32_t)fmin(ceil(LONGEST_BURST_NS / bench->packet_ns), TB_BURST);
}

/* The buffer is that of one core, since one core stands in for all. */
static uint32_t buffer_packets(const struct tb_config *config, enum tb_link_id link)
{
	const struct tb_setup setup = { .buffer_packets = config->ports.buffer_packets };

	return tb_sizing_buffer_packets(&setup, &config->plan, link);
}

static uint32_t pool_packets(const struct tb_config *config, enum tb_link_id link)
{
	const struct tb_setup setup = { .buffer_packets = config->ports.buffer_packets };

	return tb_sizing_ports(&setup, &config->plan).packets[link] + TB_POOL_CACHED_PACKETS;
}

/* The runtime starts once in a process, so its heap must do for every later run of this configuration. */
static bool start_runtime(const struct tb_config *config, struct tb_error *error)
{
	struct tb_runtime_needs needs = { 0 };

	for (int link = 0; link < TB_LINKS; link++) {
		needs.heap_bytes += tb_classifier_heap_bytes(&config->plan.links[link]);
		needs.devices[link].pool_bytes =
			tb_runtime_pool_bytes(pool_packets(config, link), TB_BENCH_MAX_FRAME_BYTES, false);
	}
	return tb_runtime_start_offline(tb_runtime_total_bytes(&needs), error);
}

static bool open_bench(struct bench *bench, const struct tb_bench_options *options, struct tb_error *error)
{
	const struct tb_config *config = options->config;
	const uint32_t packets = buffer_packets(config, options->link);

	bench->port = (struct memory_port *)tb_port_allocate(
		sizeof(*bench->port), &(struct tb_port_driver){ .receive = receive, .send = discard });
	for (int link = 0; link < TB_LINKS; link++)
		bench->placements[link] = calloc(config->plan.links[link].class_count + 1, sizeof(struct tb_placement));
	if (!bench->port || !bench->placements[TB_LINK_UP] || !bench->placements[TB_LINK_DOWN])
		return tb_fail(error, "out of memory for the classes");
	if (!start_runtime(config, error) ||
	    !tb_traffic_make(&config->plan.links[options->link], &bench->port->traffic, error))
		return false;
	bench->port->port.pool =
		tb_runtime_pool(pool_packets(config, options->link), TB_BENCH_MAX_FRAME_BYTES, TB_ANY_NODE, error);
	if (bench->port->port.pool)
		bench->region = tb_region_create(&(struct tb_region_shape){ .max_classes = TB_MAX_CLASSES,
									    .max_probes = TB_MAX_PROBES,
									    .lanes = 1 },
						 error);
	if (bench->region)
		bench->shaper = tb_shaper_create(&(struct tb_shaper_options){ .region = bench->region,
									      .max_packets = { packets, packets },
									      .lead_ns = TB_WORKER_LEAD_NS,
									      .seed = 1 },
						 error);
	if (!bench->shaper || !tb_shaper_load(bench->shaper, &config->plan, bench->placements, 0, error))
		return false;
	bench->loop = (struct tb_loop){ .lane = tb_shaper_lane(bench->shaper, options->link, 0),
					.from = &bench->port->port,
					.to = &bench->port->port };
	return true;
}

/* The packets that still wait go with their pool. */
static void close_bench(struct bench *bench)
{
	tb_shaper_destroy(bench->shaper);
	tb_region_close(bench->region);
	for (int link = 0; link < TB_LINKS; link++)
		free(bench->placements[link]);
	if (!bench->port)
		return;
	rte_mempool_free(bench->port->port.pool);
	free(bench->port->traffic.headers);
	free(bench->port);
}

static double cpu_time_s(void)
{
	struct timespec time;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
	return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

/* Returns the CPU time that it really took. */
static double run_for(struct bench *bench, double duration_s)
{
	const double began_s = cpu_time_s(), burst_ns = bench->port->burst_packets * bench->packet_ns;
	/* At a few bits a second, the link's clock would overflow within the duration. */
	const double end_ns = bench->now_ns + 0x1p60;

	do {
		for (int turn = 0; turn < TURNS_PER_CHECK; turn++) {
			tb_loop_turn(&bench->loop, (uint64_t)bench->now_ns);
			bench->now_ns += burst_ns;
		}
	} while (cpu_time_s() - began_s < duration_s && bench->now_ns < end_ns);
	return cpu_time_s() - began_s;
}

static void measure(struct bench *bench, const struct tb_bench_options *options, struct tb_bench_result *result)
{
	const struct tb_lane_counters *counters = tb_lane_counters(bench->loop.lane);

	run_for(bench, options->duration_s);

	const uint64_t bytes_before = counters->sent_bytes;
	const double began_ns = bench->now_ns, cpu_s = run_for(bench, options->duration_s);
	const double link_s = (bench->now_ns - began_ns) * 1e-9;

	result->sent_bps = 8 * (double)(counters->sent_bytes - bytes_before) / link_s;
	result->cores = cpu_s / link_s;
	for (uint32_t i = 0; i < options->config->plan.links[options->link].class_count; i++) {
		struct tb_counters class;

		tb_region_read_class(bench->region, options->link, &bench->placements[options->link][i], &class);
		result->busy_classes += class.offered_packets > 0;
	}
}

bool tb_bench_run(const struct tb_bench_options *options, struct tb_bench_result *result, struct tb_error *error)
{
	struct bench bench = { 0 };
	const bool is_open = open_bench(&bench, options, error);

	*result = (struct tb_bench_result){ 0 };
	if (is_open) {
		set_pace(&bench, options, result);
		measure(&bench, options, result);
	}
	close_bench(&bench);
	return is_open;
}
