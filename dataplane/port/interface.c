#include "dataplane/port/interface.h"

#include <errno.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>

#define MAX_FEATURES 256
#define REPLY_BYTES 16384

static void read_kind(struct tb_interface *interface, const struct rtattr *nest)
{
	int left = RTA_PAYLOAD(nest);

	for (const struct rtattr *item = RTA_DATA(nest); RTA_OK(item, left); item = RTA_NEXT(item, left)) {
		if (item->rta_type != IFLA_INFO_KIND)
			continue;
		interface->is_virtual = true;
		interface->is_veth = !strcmp(RTA_DATA(item), "veth");
	}
}

static void read_statistics(struct tb_interface *interface, const struct rtattr *item)
{
	struct rtnl_link_stats64 counts = { 0 };

	memcpy(&counts, RTA_DATA(item), RTA_PAYLOAD(item) < sizeof(counts) ? RTA_PAYLOAD(item) : sizeof(counts));
	interface->received_packets = counts.rx_packets;
	interface->unsent_packets = counts.tx_dropped + counts.tx_errors;
	/* rx_dropped is left out: it also counts frames that the host's own stack had no use for. */
	interface->missed_packets = counts.rx_over_errors;
	/* igb and igc count a missed frame in both of these. */
	interface->missed_packets +=
		counts.rx_fifo_errors > counts.rx_missed_errors ? counts.rx_fifo_errors : counts.rx_missed_errors;
	interface->damaged_packets = counts.rx_crc_errors + counts.rx_frame_errors + counts.rx_length_errors;
}

static void read_attribute(struct tb_interface *interface, const struct rtattr *item)
{
	const uint32_t *number = RTA_DATA(item);

	switch (item->rta_type & NLA_TYPE_MASK) {
	case IFLA_IFNAME:
		snprintf(interface->name, sizeof(interface->name), "%s", (const char *)RTA_DATA(item));
		break;
	case IFLA_MTU:
		interface->mtu = *number;
		break;
	case IFLA_MASTER:
		interface->has_master = true;
		break;
	/* These are the queues allocated, which tell those in use only if there is just one. */
	case IFLA_NUM_RX_QUEUES:
		interface->most_receive_queues = *number;
		interface->receive_queues = *number == 1;
		break;
	case IFLA_NUM_TX_QUEUES:
		interface->send_queues = *number == 1;
		break;
	case IFLA_CARRIER_DOWN_COUNT:
		interface->link_losses = *number;
		break;
	case IFLA_LINKINFO:
		read_kind(interface, item);
		break;
	case IFLA_STATS64:
		read_statistics(interface, item);
		break;
	}
}

static int read_link(int fd, struct tb_interface *interface)
{
	const struct {
		struct nlmsghdr header;
		struct ifinfomsg link;
	} request = { { sizeof(request), RTM_GETLINK, NLM_F_REQUEST, 0, 0 }, { .ifi_index = interface->index } };
	union {
		struct nlmsghdr header;
		char bytes[REPLY_BYTES];
	} reply;

	if (send(fd, &request, sizeof(request), 0) < 0)
		return errno;

	const ssize_t length = recv(fd, &reply, sizeof(reply), 0);

	if (length < 0)
		return errno;
	if (!NLMSG_OK(&reply.header, length))
		return EMSGSIZE;
	if (reply.header.nlmsg_type == NLMSG_ERROR)
		return -((const struct nlmsgerr *)NLMSG_DATA(&reply.header))->error;

	const struct ifinfomsg *link = NLMSG_DATA(&reply.header);
	int left = IFLA_PAYLOAD(&reply.header);

	*interface = (struct tb_interface){
		.index = link->ifi_index,
		.is_ethernet = link->ifi_type == ARPHRD_ETHER,
		.is_up = link->ifi_flags & IFF_UP,
		.is_promiscuous = link->ifi_flags & IFF_PROMISC,
		.has_link = link->ifi_flags & IFF_LOWER_UP,
	};
	for (const struct rtattr *item = IFLA_RTA(link); RTA_OK(item, left); item = RTA_NEXT(item, left))
		read_attribute(interface, item);
	return 0;
}

static bool ask_driver(int fd, const struct tb_interface *interface, void *question)
{
	struct ifreq request = { .ifr_data = question };

	memcpy(request.ifr_name, interface->name, sizeof(interface->name));
	return !ioctl(fd, SIOCETHTOOL, &request);
}

static void read_queues(int fd, struct tb_interface *interface)
{
	struct ethtool_channels channels = { .cmd = ETHTOOL_GCHANNELS };

	if (!ask_driver(fd, interface, &channels) || !(channels.combined_count + channels.rx_count))
		return;
	interface->receive_queues = channels.combined_count + channels.rx_count;
	interface->send_queues = channels.combined_count + channels.tx_count;
}

/* Features have no fixed numbers, only names. */
static void read_offloads(int fd, struct tb_interface *interface)
{
	union {
		struct ethtool_sset_info head;
		uint32_t room[sizeof(struct ethtool_sset_info) / 4 + 1];
	} size = { .head = { .cmd = ETHTOOL_GSSET_INFO, .sset_mask = 1 << ETH_SS_FEATURES } };
	union {
		struct ethtool_gstrings head;
		char room[sizeof(struct ethtool_gstrings) + MAX_FEATURES * ETH_GSTRING_LEN + 1];
	} names = { .head = { .cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_FEATURES } };
	union {
		struct ethtool_gfeatures head;
		char room[sizeof(struct ethtool_gfeatures) +
			  MAX_FEATURES / 32 * sizeof(struct ethtool_get_features_block)];
	} states = { .head = { .cmd = ETHTOOL_GFEATURES, .size = MAX_FEATURES / 32 } };

	if (!ask_driver(fd, interface, &size) || size.head.data[0] > MAX_FEATURES ||
	    !ask_driver(fd, interface, &names) || !ask_driver(fd, interface, &states)) {
		interface->strips_tags = true;
		return;
	}
	for (uint32_t i = 0; i < names.head.len; i++) {
		const char *name = (const char *)names.head.data + i * ETH_GSTRING_LEN;

		if (!(states.head.features[i / 32].active >> i % 32 & 1))
			continue;
		interface->strips_tags |= !strcmp(name, "rx-vlan-hw-parse") || !strcmp(name, "rx-vlan-stag-hw-parse");
		interface->merges_frames |= !strcmp(name, "rx-lro") || !strcmp(name, "rx-gro-hw");
	}
}

int tb_interface_refresh(struct tb_interface *interface)
{
	const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd < 0)
		return errno;

	const int failure = read_link(fd, interface);

	if (!failure) {
		read_queues(fd, interface);
		read_offloads(fd, interface);
	}
	close(fd);
	return failure;
}

bool tb_interface_has_driver(const struct tb_interface *interface, const char *driver)
{
	struct ethtool_drvinfo about = { .cmd = ETHTOOL_GDRVINFO };
	const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd < 0)
		return false;
	ask_driver(fd, interface, &about);
	close(fd);
	return !strncmp(about.driver, driver, sizeof(about.driver));
}

struct tb_line tb_interface_read_line(const struct tb_interface *interface)
{
	struct ethtool_cmd settings = { .cmd = ETHTOOL_GSET };
	struct ethtool_pauseparam pause = { .cmd = ETHTOOL_GPAUSEPARAM };
	struct tb_line line = { 0 };
	/* A veth or a tap makes its speed up. */
	const int fd = interface->is_virtual ? -1 : socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd < 0)
		return line;
	if (ask_driver(fd, interface, &settings) && ethtool_cmd_speed(&settings) != (uint32_t)SPEED_UNKNOWN)
		line.speed_bps = ethtool_cmd_speed(&settings) * UINT64_C(1000000);
	line.obeys_pause = ask_driver(fd, interface, &pause) && pause.rx_pause;
	close(fd);
	return line;
}

int tb_interface_set_flag(int index, unsigned flag, bool is_set)
{
	const struct {
		struct nlmsghdr header;
		struct ifinfomsg link;
	} request = { { sizeof(request), RTM_SETLINK, NLM_F_REQUEST | NLM_F_ACK, 0, 0 },
		      { .ifi_index = index, .ifi_flags = is_set ? flag : 0, .ifi_change = flag } };
	struct {
		struct nlmsghdr header;
		struct nlmsgerr result;
	} reply = { 0 };
	const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd < 0)
		return errno;

	const bool is_answered = send(fd, &request, sizeof(request), 0) >= 0 && recv(fd, &reply, sizeof(reply), 0) >= 0;
	const int failure = is_answered ? -reply.result.error : errno;

	close(fd);
	return failure;
}

bool tb_interface_find(const char *name, struct tb_interface *interface, struct tb_error *error)
{
	/* The kernel would read "eth0:1" as "eth0". */
	*interface = (struct tb_interface){ .index = strchr(name, ':') ? 0 : (int)if_nametoindex(name) };

	const int failure = interface->index ? tb_interface_refresh(interface) : ENODEV;

	if (failure == ENODEV)
		return tb_fail(error, "there is no interface \"%s\"; `ip link` lists them", name);
	return !failure ||
	       tb_fail(error, "%s: cannot ask the kernel about it: %s; allow netlink sockets", name, strerror(failure));
}

bool tb_interface_find_ethernet(const char *name, struct tb_interface *interface, struct tb_error *error)
{
	return tb_interface_find(name, interface, error) &&
	       (interface->is_ethernet || tb_fail(error, "%s is not an Ethernet interface; name one that is", name));
}

struct tb_interface_word tb_interface_word(const struct tb_interface *interface)
{
	static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-";
	const char *quote = interface->name[strspn(interface->name, plain)] ? "'" : "";
	struct tb_interface_word word;
	char *end = stpcpy(word.text, quote);

	for (const char *at = interface->name; *at; at++)
		end = stpcpy(end, *at == '\'' ? "'\\''" : (char[]){ *at, '\0' });
	stpcpy(end, quote);
	return word;
}
