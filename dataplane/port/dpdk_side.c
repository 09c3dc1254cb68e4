/* A port that DPDK drives: a PCI NIC, or a virtual device. */

#include <linux/capability.h>
#include <stdlib.h>
#include <unistd.h>

#include <pcap/pcap.h>
#include <rte_dev.h>
#include <rte_ethdev.h>

#include "dataplane/port/ethdev.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/pmd.h"
#include "dataplane/port/side.h"

#define MAX_STORED_PACKETS (4 << 20)
#define LONGEST_STORED_BYTES 16384
#define NETWORK_CAPABILITIES (1ULL << CAP_NET_ADMIN | 1ULL << CAP_NET_RAW)
/* What libxdp needs to take its program off an interface. */
#define DETACHING_CAPABILITIES (1ULL << CAP_DAC_OVERRIDE | 1ULL << CAP_SYS_ADMIN)

static bool is_of_driver(const struct tb_port_side *side, const char *driver)
{
	/* "eth_" is the older spelling of "net_". */
	return !strncmp(side->name.device + strlen("net_"), driver, strlen(driver));
}

static bool has_argument(const struct tb_port_side *side, const char *key, const char *wanted)
{
	const char *cursor = side->name.arguments;
	char value[TB_PORT_NAME_BYTES];

	return tb_port_name_next_value(&cursor, key, value) && (!wanted || !strcmp(value, wanted));
}

static bool may_open_group(const char *address, const struct tb_pci_device *device, struct tb_error *error)
{
	char path[TB_SYSFS_TEXT_BYTES + 32];

	snprintf(path, sizeof(path), "/dev/vfio/%s", device->iommu_group);
	return !access(path, R_OK | W_OK) || errno != EACCES ||
	       tb_fail(error, "%s: no permission to open %s; run as root", address, path);
}

static bool survey_pci(struct tb_port_side *side, struct tb_error *error)
{
	const char *address = side->name.device;
	struct tb_pci_device device;

	if (!tb_pci_find("", address, &device, error))
		return false;
	if (!device.is_ready)
		return tb_fail(error, "%s is bound to %s, where DPDK cannot drive it; run `" TB_PCI_BIND_COMMAND "`",
			       address, *device.driver ? device.driver : "no driver", address);
	side->device.pci = side->dpdk.text;
	side->device.node = device.node;
	side->dpdk.is_shared = device.is_shared;
	/* Memory that the heap takes later is locked for the NIC too. */
	side->capabilities = 1ULL << CAP_IPC_LOCK | (device.is_shared ? NETWORK_CAPABILITIES : 0);
	snprintf(side->claim, sizeof(side->claim), "%.24s", address);
	return may_open_group(address, &device, error);
}

/* To repeat a file, DPDK keeps each of its packets in an mbuf. */
static bool survey_capture(struct tb_port_side *side, const char *path, struct tb_error *error)
{
	char reason[PCAP_ERRBUF_SIZE];
	pcap_t *capture = pcap_open_offline(path, reason);
	struct pcap_pkthdr *header;
	uint32_t packets = 0, longest_bytes = 0;
	const u_char *frame;

	if (!capture)
		return tb_fail(error, "%s: cannot read its rx_pcap: %s; name a pcap file", side->name.device, reason);
	for (; packets <= MAX_STORED_PACKETS && pcap_next_ex(capture, &header, &frame) == 1; packets++)
		longest_bytes = RTE_MAX(longest_bytes, header->caplen);
	pcap_close(capture);
	if (!packets || packets > MAX_STORED_PACKETS || longest_bytes > LONGEST_STORED_BYTES)
		return tb_fail(error, "%s: cannot repeat %s; it needs 1 to %d packets of at most %d bytes",
			       side->name.device, path, MAX_STORED_PACKETS, LONGEST_STORED_BYTES);
	side->stored_packets += packets;
	if (longest_bytes > RTE_MAX(side->mtu, (uint32_t)RTE_ETHER_MTU) + TB_FRAMING_BYTES)
		side->mtu = longest_bytes - RTE_ETHER_HDR_LEN;
	return true;
}

static bool survey_virtual(struct tb_port_side *side, struct tb_error *error)
{
	const bool is_file = is_of_driver(side, "pcap") && !strstr(side->name.arguments, "iface");
	const char *cursor = side->name.arguments;
	char path[TB_PORT_NAME_BYTES];

	side->takes_any_length = is_file || is_of_driver(side, "null") || is_of_driver(side, "ring");
	side->device.shares_memory = !side->takes_any_length;
	side->capabilities = side->takes_any_length ? 0 : NETWORK_CAPABILITIES;
	if (is_of_driver(side, "af_xdp"))
		side->capabilities |= DETACHING_CAPABILITIES;
	if (is_of_driver(side, "af_xdp") || is_of_driver(side, "af_packet") || (is_of_driver(side, "pcap") && !is_file))
		tb_port_warn(
			side->warnings,
			"%s has no probe, and may lose super-packets or VLAN tags; name the interface itself instead",
			side->name.device);
	while (has_argument(side, "infinite_rx", "1") && tb_port_name_next_value(&cursor, "rx_pcap", path))
		if (!survey_capture(side, path, error))
			return false;
	return true;
}

static bool survey(struct tb_port_side *side, struct tb_error *error)
{
	snprintf(side->dpdk.text, sizeof(side->dpdk.text), "%s%s", side->name.device, side->name.arguments);
	side->mtu = side->name.mtu;
	side->receive_ring_packets = TB_ETHDEV_RECEIVE_RING;
	side->send_ring_packets = TB_ETHDEV_SEND_RING;
	return side->name.kind == TB_PORT_PCI ? survey_pci(side, error) : survey_virtual(side, error);
}

static bool find_ethdev(struct tb_port_side *side)
{
	struct rte_eth_dev_info info;
	uint16_t id;

	RTE_ETH_FOREACH_DEV(id)
	{
		if (!rte_eth_dev_info_get(id, &info) && !strcmp(rte_dev_name(info.device), side->name.device)) {
			side->dpdk.id = id;
			return side->dpdk.is_found = true;
		}
	}
	return side->dpdk.is_found = !rte_eth_dev_get_port_by_name(side->name.device, &side->dpdk.id);
}

/* A PCI device was probed when DPDK started. If that failed, a second try brings out the reason. */
static bool find(struct tb_port_side *side, struct tb_error *error)
{
	const bool is_pci = side->name.kind == TB_PORT_PCI;
	struct tb_pmd_lack lack;

	tb_runtime_take_complaint();
	if (!find_ethdev(side) && (rte_dev_probe(side->dpdk.text) || !find_ethdev(side))) {
		if (is_pci && tb_pmd_is_lacking("", side->name.device, &lack))
			return tb_fail(error, "%s %s; run `%s`", side->name.device, lack.what, lack.command);
		return tb_fail(
			error,
			"DPDK cannot open %s (%s); %s, and that its driver's package, librte-net-*, is installed",
			side->name.device, tb_runtime_take_complaint(),
			is_pci ? "check `tailbound doctor CONFIG`" : "check its arguments");
	}
	side->max_queues = tb_ethdev_max_queues(side->dpdk.id, is_pci);
	return true;
}

static bool open_side(struct tb_port_side *side, uint16_t queues, struct rte_mempool *pool, struct tb_error *error)
{
	const struct tb_ethdev_options options = {
		side->dpdk.id,        queues, side->takes_any_length ? 0 : side->mtu, side->name.kind == TB_PORT_PCI,
		side->dpdk.is_shared, pool,
	};

	side->port = tb_ethdev_open(&options, error);
	if (!side->port)
		tb_error_prefix(error, "%s: ", side->name.device);
	else if (options.is_pci && !tb_ethdev_is_promiscuous(side->port))
		tb_port_warn(side->warnings,
			     "%s has no promiscuous mode, and may receive only frames for its own address; if it is a "
			     "virtual function, run `ip link set PF vf N trust on spoofchk off` on its host",
			     side->name.device);
	return side->port;
}

static bool watch(struct tb_port_side *side, struct tb_error *error)
{
	struct rte_eth_link link;

	if (rte_eth_dev_is_removed(side->dpdk.id))
		return tb_fail(error, "the device %s has been removed", side->name.device);
	if (tb_ethdev_needs_reset(side->port))
		return tb_fail(error, "the device %s has been reset, and must be opened again", side->name.device);
	if (!rte_eth_link_get_nowait(side->dpdk.id, &link))
		tb_side_note_link(side, link.link_status);
	return true;
}

static struct tb_line read_line(struct tb_port_side *side)
{
	struct rte_eth_link link;
	struct rte_eth_fc_conf pause;
	struct tb_line line = { 0 };

	if (side->name.kind != TB_PORT_PCI)
		return line;
	if (!rte_eth_link_get_nowait(side->dpdk.id, &link) && link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN)
		line.speed_bps = link.link_speed * UINT64_C(1000000);
	line.obeys_pause = !rte_eth_dev_flow_ctrl_get(side->dpdk.id, &pause) &&
			   (pause.mode == RTE_ETH_FC_RX_PAUSE || pause.mode == RTE_ETH_FC_FULL);
	return line;
}

static int set_link(struct tb_port_side *side, bool is_up)
{
	return -(is_up ? rte_eth_dev_set_link_up(side->dpdk.id) : rte_eth_dev_set_link_down(side->dpdk.id));
}

static void close_side(struct tb_port_side *side)
{
	struct rte_eth_dev_info info;

	if (side->port)
		side->port->driver.close(side->port);
	if (!side->dpdk.is_found || rte_eth_dev_info_get(side->dpdk.id, &info))
		return;
	rte_eth_dev_close(side->dpdk.id);
	rte_dev_remove(info.device);
}

const struct tb_side_steps tb_dpdk_steps = { survey, find, open_side, watch, NULL, read_line, set_link, close_side };
