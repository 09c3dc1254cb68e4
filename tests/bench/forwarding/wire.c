#include "tests/bench/forwarding/wire.h"

#include <pcap/pcap.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rte_ethdev.h>
#include <rte_ip.h>
#include <rte_tcp.h>
#include <rte_thash.h>
#include <rte_udp.h>

#include "dataplane/runtime/runtime.h"

#define FLOWS_PER_CLASS 16
#define SPARE_PACKETS 32768

/* Scattered, as a host chooses them, so that a class's flows fall on the queues independently. */
static uint32_t source_port(uint32_t round, uint32_t class_index)
{
	return (class_index * FLOWS_PER_CLASS + round % FLOWS_PER_CLASS) * 0x9e3779b1U >> 16;
}

static void write_frame(pcap_dumper_t *file, const struct scene *scene, uint32_t round, uint32_t class_index)
{
	const uint16_t bytes = scene_frame_bytes(scene, round, class_index), ip_bytes = bytes - RTE_ETHER_HDR_LEN;
	uint8_t frame[RTE_ETHER_MAX_LEN] = { 2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2 }, address[16];
	struct rte_ipv4_hdr ipv4 = { .version_ihl = RTE_IPV4_VHL_DEF,
				     .total_length = htons(ip_bytes),
				     .time_to_live = 64,
				     .next_proto_id = scene->is_tcp ? IPPROTO_TCP : IPPROTO_UDP,
				     .src_addr = htonl(RTE_IPV4(198, 19, 0, 1)) };
	struct rte_ipv6_hdr ipv6 = { .vtc_flow = htonl(6U << 28),
				     .payload_len = htons(ip_bytes - sizeof(ipv6)),
				     .proto = IPPROTO_UDP,
				     .hop_limits = 64 };
	const size_t header_bytes = scene->is_ipv6 ? sizeof(ipv6) : sizeof(ipv4);
	const struct rte_udp_hdr udp = { htons(source_port(round, class_index)), htons(9),
					 htons(ip_bytes - header_bytes), 0 };
	const uint16_t type = htons(scene->is_ipv6 ? RTE_ETHER_TYPE_IPV6 : RTE_ETHER_TYPE_IPV4);

	scene_address(scene, class_index, address);
	memcpy(&ipv4.dst_addr, address, sizeof(ipv4.dst_addr));
	memcpy(&ipv6.src_addr, (uint8_t[16]){ 0x20, 0x01, 0x0d, 0xb8, 1 }, sizeof(ipv6.src_addr));
	memcpy(&ipv6.dst_addr, address, sizeof(ipv6.dst_addr));
	memcpy(frame + 2 * RTE_ETHER_ADDR_LEN, &type, sizeof(type));
	memcpy(frame + RTE_ETHER_HDR_LEN, scene->is_ipv6 ? (void *)&ipv6 : (void *)&ipv4, header_bytes);
	memcpy(frame + RTE_ETHER_HDR_LEN + header_bytes, &udp, sizeof(udp));
	if (scene->is_tcp) {
		const struct rte_tcp_hdr tcp = { udp.src_port, udp.dst_port, htonl(round * bytes), .data_off = 0x50,
						 .tcp_flags = RTE_TCP_ACK_FLAG };

		memcpy(frame + RTE_ETHER_HDR_LEN + header_bytes, &tcp, sizeof(tcp));
	}
	pcap_dump((u_char *)file, &(struct pcap_pkthdr){ .caplen = bytes, .len = bytes }, frame);
}

/* Hashes the IPv4 addresses and ports, or the subscriber's address alone, under a key as random as a driver's. */
static uint16_t queue_of(const struct scene *scene, uint32_t round, uint32_t class_index, uint16_t queues)
{
	static const _Alignas(uint32_t) uint8_t key[] = { 0x6d, 0x5a, 0x56, 0xda, 0x25, 0x5b, 0x0e, 0xc2, 0x41, 0x67,
							  0x25, 0x3d, 0x43, 0xa3, 0x8f, 0xb0, 0xd0, 0xca, 0x2b, 0xcb };
	uint32_t tuple[] = { RTE_IPV4(198, 19, 0, 1), RTE_IPV4(198, 18, 0, 0) + class_index,
			     source_port(round, class_index) << 16 | 9 };

	return (scene->spreads_by_address ? rte_softrss(tuple + 1, 1, key) : rte_softrss(tuple, 3, key)) % queues;
}

/* Returns a descriptor of the capture, which has no name. */
static int write_loop(const struct scene *scene, uint16_t queue, uint16_t queues)
{
	static uint32_t order[SCENE_MAX_CLASSES];
	unsigned short seed[3] = { 1, 2, 3 };
	const int fd = memfd_create("loop", 0);
	pcap_t *format = pcap_open_dead(DLT_EN10MB, RTE_ETHER_MAX_LEN);
	pcap_dumper_t *file = pcap_dump_fopen(format, fdopen(dup(fd), "w"));

	require(file, "cannot write the traffic");
	for (uint32_t i = 0; i < scene->classes; i++) {
		const uint32_t other = nrand48(seed) % (i + 1);

		order[i] = order[other];
		order[other] = i;
	}
	for (uint32_t round = 0; round < scene_rounds(scene); round++)
		for (uint32_t i = 0; i < scene->classes; i++)
			if (queues == 1 || queue_of(scene, round, order[i], queues) == queue)
				write_frame(file, scene, round, order[i]);
	pcap_dump_close(file);
	pcap_close(format);
	return fd;
}

static uint16_t start_port(const char *driver, const char *arguments, struct rte_mempool *pool)
{
	static unsigned serial;
	char name[32];
	uint16_t port = 0;

	snprintf(name, sizeof(name), "%s%u", driver, serial++);
	require(!rte_eal_hotplug_add("vdev", name, arguments) && !rte_eth_dev_get_port_by_name(name, &port),
		"DPDK lacks net_pcap or net_null");
	require(!rte_eth_dev_configure(port, 1, 1, &(struct rte_eth_conf){ 0 }) &&
			!rte_eth_rx_queue_setup(port, 0, 512, SOCKET_ID_ANY, NULL, pool) &&
			!rte_eth_tx_queue_setup(port, 0, 512, SOCKET_ID_ANY, NULL) && !rte_eth_dev_start(port),
		"cannot start a port");
	return port;
}

static void remove_port(uint16_t port)
{
	char name[RTE_ETH_NAME_MAX_LEN];

	rte_eth_dev_get_name_by_port(port, name);
	rte_eth_dev_stop(port);
	rte_eal_hotplug_remove("vdev", name);
}

struct wire wire_open(const struct scene *scene, uint16_t queues)
{
	/* The device keeps its loop in mbufs, and both shapers hold their backlogs at once. */
	const uint32_t packets = scene_rounds(scene) * scene->classes + 2 * scene_held_packets(scene) + SPARE_PACKETS;
	struct tb_error error;
	struct wire wire = { .pool = tb_runtime_pool(packets, RTE_ETHER_MAX_LEN, TB_ANY_NODE, &error),
			     .queues = queues };

	require(wire.pool, error.text);
	for (uint16_t queue = 0; queue < queues; queue++) {
		const int fd = write_loop(scene, queue, queues);
		char arguments[100];

		snprintf(arguments, sizeof(arguments), "infinite_rx=1,rx_pcap=/proc/self/fd/%d", fd);
		wire.from[queue] = start_port("net_pcap", arguments, wire.pool);
		wire.to[queue] = start_port("net_null", "no-rx=1", wire.pool);
		close(fd);
	}
	return wire;
}

void wire_close(struct wire *wire)
{
	for (uint16_t queue = 0; queue < wire->queues; queue++) {
		remove_port(wire->from[queue]);
		remove_port(wire->to[queue]);
	}
	rte_mempool_free(wire->pool);
}

static uint64_t count_packets(const uint16_t *devices, uint16_t count)
{
	uint64_t packets = 0;

	for (uint16_t queue = 0; queue < count; queue++) {
		struct rte_eth_stats stats;

		require(!rte_eth_stats_get(devices[queue], &stats), "cannot read a port's counters");
		packets += stats.ipackets + stats.opackets;
	}
	return packets;
}

uint64_t wire_received_packets(const struct wire *wire)
{
	return count_packets(wire->from, wire->queues);
}

uint64_t wire_sent_packets(const struct wire *wire)
{
	return count_packets(wire->to, wire->queues);
}
