/*
 * rte_lpm and rte_sched, set up for speed: bulk lookups, whole bursts, one subport, no congestion management, and
 * only the best-effort queues. It stays flat and FIFO in every scene, since that is its fastest form.
 */
#include <rte_cycles.h>
#include <rte_ethdev.h>
#include <rte_ip.h>
#include <rte_lpm.h>
#include <rte_lpm6.h>
#include <rte_sched.h>

#include "tests/bench/forwarding/contestant.h"

#define BEST_EFFORT RTE_SCHED_TRAFFIC_CLASS_BE
#define LINK_BYTES_PER_S (SCENE_LINK_BPS / 8)
#define PERIOD_MS 10
/* It cannot express a pipe that is a tiny share of its port, and then divides by zero. */
#define OVERLOADED_LINK_BYTES_PER_S (LINK_BYTES_PER_S / 200)

struct peer {
	struct scene scene;
	struct wire wire;
	struct rte_sched_port *port;
	uint64_t next_cycles;
	double packet_cycles; /* on the link, under LOAD_REAL */
};

struct parameters {
	struct rte_sched_pipe_params pipe;
	struct rte_sched_subport_profile_params profile;
	struct rte_sched_subport_params subport;
	struct rte_sched_port_params port;
};

/* Filling a table takes seconds, so each is kept from scene to scene. */
static struct rte_lpm *table4;
static struct rte_lpm6 *table6;

static void add_routes(const struct scene *scene)
{
	static uint32_t counts[2];

	if (!table4) {
		table4 = rte_lpm_create("peer", SOCKET_ID_ANY, &(struct rte_lpm_config){ SCENE_MAX_CLASSES, 512, 0 });
		table6 = rte_lpm6_create("peer", SOCKET_ID_ANY, &(struct rte_lpm6_config){ SCENE_MAX_CLASSES, 512, 0 });
	}
	require(table4 && table6, "out of memory for rte_lpm");
	for (uint32_t *count = &counts[scene->is_ipv6]; *count < scene->classes; ++*count) {
		uint8_t at[16];

		scene_address(scene, *count, at);
		/* An IPv6 address is an array up to DPDK 24.07, and a struct after. */
		require(!(scene->is_ipv6 ? rte_lpm6_add(table6, (void *)at, 64, *count)
					 : rte_lpm_add(table4, RTE_IPV4(at[0], at[1], at[2], at[3]), 32, *count)),
			"rte_lpm refuses a route");
	}
}

/* rte_sched reads its own clock, so its backlog stands because it is asked for only as many packets as came in. */
static void describe(const struct scene *scene, struct parameters *to)
{
	const uint64_t link_bytes_per_s = scene->load == LOAD_OVER ? OVERLOADED_LINK_BYTES_PER_S : LINK_BYTES_PER_S;
	const uint64_t pipe_bytes_per_s = scene->load == LOAD_OVER ? scene_class_bps(scene) / 8 : link_bytes_per_s;
	const uint64_t bucket_bytes = scene->load == LOAD_OVER ? RTE_MAX(pipe_bytes_per_s / 1000, 3028U) : 1000000;
	/* A period must be long enough to pay for a frame. */
	const uint64_t period_ms = RTE_MAX(1000 * bucket_bytes / pipe_bytes_per_s, (uint64_t)PERIOD_MS);

	*to = (struct parameters){
		.pipe = { pipe_bytes_per_s, bucket_bytes, { 0 }, period_ms, 1, { 1, 1, 1, 1 } },
		.profile = { link_bytes_per_s, 1000000, { 0 }, PERIOD_MS },
		.subport = { scene->classes, { 0 }, &to->pipe, 1, 1, NULL },
		.port = { "peer", 0, link_bytes_per_s, RTE_ETHER_MAX_LEN, 0, 1, &to->profile, 1, 1, scene->classes },
	};
	for (int traffic_class = 0; traffic_class <= BEST_EFFORT; traffic_class++)
		to->profile.tc_rate[traffic_class] = link_bytes_per_s;
	to->pipe.tc_rate[BEST_EFFORT] = pipe_bytes_per_s;
	to->subport.qsize[BEST_EFFORT] = scene_limit_packets(scene);
}

double peer_pipe_bytes(void)
{
	struct parameters parameters;
	struct rte_sched_subport_params *subport = &parameters.subport;

	describe(&(struct scene){ .classes = SCENE_MAX_CLASSES }, &parameters);
	return (double)rte_sched_port_get_memory_footprint(&parameters.port, &subport) / SCENE_MAX_CLASSES;
}

static void look_up(const struct peer *state, struct rte_mbuf **packets, uint16_t count, uint32_t *pipes)
{
	uint32_t ipv4[SCENE_BURST];
	uint8_t ipv6[SCENE_BURST][16];

	if (state->scene.is_ipv6) {
		for (uint16_t i = 0; i < count; i++)
			memcpy(ipv6[i],
			       &rte_pktmbuf_mtod_offset(packets[i], struct rte_ipv6_hdr *, RTE_ETHER_HDR_LEN)->dst_addr,
			       16);
		rte_lpm6_lookup_bulk_func(table6, (void *)ipv6, (int32_t *)pipes, count);
	} else {
		for (uint16_t i = 0; i < count; i++)
			ipv4[i] = rte_be_to_cpu_32(
				rte_pktmbuf_mtod_offset(packets[i], struct rte_ipv4_hdr *, RTE_ETHER_HDR_LEN)
					->dst_addr);
		rte_lpm_lookup_bulk(table4, ipv4, pipes, count);
	}
}

static uint32_t receive(struct peer *state)
{
	struct rte_mbuf *packets[SCENE_BURST];
	uint32_t pipes[SCENE_BURST];
	const uint16_t count = rte_eth_rx_burst(state->wire.from[0], 0, packets, SCENE_BURST);

	if (!count)
		return 0;
	look_up(state, packets, count, pipes);
	for (uint16_t i = 0; i < count; i++)
		rte_sched_port_pkt_write(state->port, packets[i], 0, pipes[i] % SCENE_MAX_CLASSES, BEST_EFFORT, 0,
					 RTE_COLOR_GREEN);
	rte_sched_port_enqueue(state->port, packets, count);
	return count;
}

/* It does not pace its port, so it is asked for a burst whenever the link has had time for one. */
static void fill_link(struct peer *state)
{
	const uint64_t now_cycles = rte_rdtsc();
	struct rte_mbuf *packets[SCENE_BURST];

	state->next_cycles = RTE_MAX(state->next_cycles, now_cycles - rte_get_tsc_hz() / 1000);
	for (int count = 1; count && state->next_cycles <= now_cycles;) {
		count = rte_sched_port_dequeue(state->port, packets, SCENE_BURST);
		rte_eth_tx_burst(state->wire.to[0], 0, packets, count);
		state->next_cycles += (uint64_t)(count * state->packet_cycles);
	}
}

static uint32_t turn(void *argument)
{
	struct peer *state = argument;
	struct rte_mbuf *packets[SCENE_BURST];
	const uint32_t received = receive(state);
	int count = 0;

	if (state->scene.load == LOAD_REAL) {
		fill_link(state);
		return received;
	}
	/* Asking makes it search pipes that have no credit, so in overload it is asked only once a burst is due. */
	if (state->scene.load == LOAD_OVER) {
		if (rte_rdtsc() < state->next_cycles)
			return received;
		state->next_cycles =
			rte_rdtsc() + (uint64_t)(SCENE_BURST * (double)rte_get_tsc_hz() / SCENE_OVERLOAD_PPS);
	}
	do
		count += rte_sched_port_dequeue(state->port, packets + count, SCENE_BURST - count);
	while (state->scene.load != LOAD_OVER && count < (int)received);
	rte_eth_tx_burst(state->wire.to[0], 0, packets, count);
	return received;
}

static void *open_peer(const struct scene *scene, const struct wire *wire)
{
	static struct peer state;
	struct parameters parameters;

	add_routes(scene);
	describe(scene, &parameters);
	state = (struct peer){ *scene, *wire, rte_sched_port_config(&parameters.port), 0, 0 };
	require(state.port && !rte_sched_subport_config(state.port, 0, &parameters.subport, 0),
		"rte_sched refuses its set-up");
	for (uint32_t pipe = 0; pipe < scene->classes; pipe++)
		require(!rte_sched_pipe_config(state.port, 0, pipe, 0), "rte_sched refuses a pipe");
	for (uint32_t held = 0; held < scene_backlog_packets(scene) * scene->classes;)
		held += receive(&state);
	return &state;
}

static void close_peer(void *state)
{
	rte_sched_port_free(((struct peer *)state)->port);
}

static void set_link(void *state, double pps)
{
	((struct peer *)state)->packet_cycles = (double)rte_get_tsc_hz() / pps;
}

const struct contestant peer = { open_peer, turn, close_peer, set_link };
