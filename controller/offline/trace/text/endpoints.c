#include "controller/offline/trace/text/endpoints.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <stdlib.h>
#include <strings.h>

#include "controller/offline/trace/text/number.h"

#define UNKNOWN_PROTOCOL 255 /* reserved, so no filter names it */

/* Wireshark names a packet by its highest layer. These are the commonest, by the transport that they mostly use. */
static const struct {
	uint8_t number;
	const char *names;
} protocols[] = {
	{ IPPROTO_TCP,
	  "tcp http http2 ssl sslv2 sslv3 ssh sshv2 mqtt smb smb2 ftp ftp-data smtp imap pop telnet bgp ldap "
	  "rtmp rtsp ocsp websocket modbus/tcp mysql pgsql nbss" },
	{ IPPROTO_UDP,
	  "udp quic gquic dns mdns llmnr nbns ntp dhcp dhcpv6 ssdp snmp syslog tftp rtp rtcp srtp srtcp stun "
	  "classic-stun sip sip/sdp coap wireguard vxlan gtp isakmp udpencap h264 mpeg" },
	{ IPPROTO_ICMP, "icmp" },
	{ IPPROTO_IGMP, "igmp igmpv2 igmpv3" },
	{ IPPROTO_GRE, "gre" },
	{ IPPROTO_ESP, "esp" },
	{ IPPROTO_ICMPV6, "icmpv6 ipv6-icmp" },
	{ IPPROTO_SCTP, "sctp" },
};

bool tb_layout_has_endpoints(const struct tb_layout *layout)
{
	for (int role = 0; role < TB_ROLES; role++)
		if (layout->roles[role][0] != TB_NO_COLUMN)
			return true;
	return false;
}

/* The first cell of that role that is not empty. */
static const char *cell_of(const struct tb_layout *layout, const struct tb_fields *fields, enum tb_role role,
			   int *column)
{
	for (int i = 0; i < TB_ROLE_COLUMNS; i++)
		if (*tb_field(fields, *column = layout->roles[role][i]))
			return fields->texts[*column];
	return "";
}

/* Of several values in one cell, the first is the outer header's. So it is in each of the readers here. */
static uint8_t protocol_named(const char *cell)
{
	const size_t length = strcspn(cell, ", ");

	if (tb_is_digit(*cell) && strspn(cell, "0123456789") == length && length <= 3)
		return (uint8_t)strtoul(cell, NULL, 10);
	if (!strncasecmp(cell, "TLS", 3) || !strncasecmp(cell, "HTTP/", 5))
		return IPPROTO_TCP;
	if (!strncasecmp(cell, "DTLS", 4))
		return IPPROTO_UDP;
	for (size_t i = 0; length && i < sizeof(protocols) / sizeof(*protocols); i++)
		if (tb_word_among(cell, length, protocols[i].names))
			return protocols[i].number;
	return UNKNOWN_PROTOCOL;
}

static enum tb_family read_address(const char *cell, uint8_t *address)
{
	char text[INET6_ADDRSTRLEN] = "";
	const size_t length = strcspn(cell, ",");

	if (length < sizeof(text))
		memcpy(text, cell, length);
	if (inet_pton(AF_INET, text, address) == 1)
		return TB_FAMILY_IPV4;
	return inet_pton(AF_INET6, text, address) == 1 ? TB_FAMILY_IPV6 : TB_FAMILY_OTHER;
}

/* A link's own frames have hardware addresses, as "02:00:00:00:00:01" or "Cisco_00:00:01", or have none. */
static bool may_be_host_name(const char *cell)
{
	return *cell && !strchr(cell, ':') && strcasecmp(cell, "Broadcast") != 0;
}

static void put_be16(uint8_t *at, unsigned long value)
{
	at[0] = (uint8_t)(value >> 8);
	at[1] = (uint8_t)value;
}

/* Writes the EtherType and the IP header, and returns where the ports go. */
static uint8_t *put_ip(uint8_t *frame, enum tb_family family, uint8_t addresses[TB_SIDES][16], uint8_t protocol)
{
	const bool is_ipv6 = family == TB_FAMILY_IPV6;
	const size_t address_bytes = is_ipv6 ? 16 : 4;
	uint8_t *ip = frame + TB_ETHERNET_BYTES, *at = ip + (is_ipv6 ? 8 : 12);

	put_be16(ip - 2, is_ipv6 ? ETH_P_IPV6 : ETH_P_IP);
	ip[0] = is_ipv6 ? 0x60 : 0x45;
	ip[is_ipv6 ? 6 : 9] = protocol;
	return mempcpy(mempcpy(at, addresses[TB_SIDE_SRC], address_bytes), addresses[TB_SIDE_DST], address_bytes);
}

void tb_row_packet_read(const struct tb_layout *layout, const struct tb_fields *fields, uint32_t bytes,
			struct tb_row_packet *packet)
{
	uint8_t addresses[TB_SIDES][16] = { 0 };
	enum tb_family family = TB_FAMILY_OTHER;
	const char *ports[TB_SIDES];
	int column;
	const char *name = cell_of(layout, fields, TB_ROLE_PROTOCOL, &column);
	uint8_t protocol = protocol_named(name);

	packet->lacks_address = false;
	for (int side = 0; side < TB_SIDES; side++) {
		const char *cell = cell_of(layout, fields, TB_ROLE_SOURCE + side, &column);
		const enum tb_family found = read_address(cell, addresses[side]);

		family = found == TB_FAMILY_OTHER ? family : found;
		packet->lacks_address |= found == TB_FAMILY_OTHER && may_be_host_name(cell);
		ports[side] = cell_of(layout, fields, TB_ROLE_SOURCE_PORT + side, &column);
		/* A value in tcp.srcport tells more than a name does, unless it is quoted by ICMP or inside a tunnel.
		 */
		if (*ports[side] && layout->transports[column] &&
		    (protocol == UNKNOWN_PROTOCOL ||
		     (tb_is_tcp_or_udp(protocol) && !tb_is_digit(*name) && strcasecmp(name, "vxlan") != 0)))
			protocol = layout->transports[column];
	}

	const bool is_ip = family != TB_FAMILY_OTHER || protocol != UNKNOWN_PROTOCOL || packet->lacks_address ||
			   *ports[0] || *ports[1];
	const bool is_arp = !strcasecmp(name, "ARP");

	memset(packet->frame, 0, sizeof(packet->frame));
	put_be16(packet->frame + TB_ETHERNET_BYTES - 2, is_arp ? ETH_P_ARP : ETH_P_802_EX1);
	if (is_ip && !is_arp) {
		uint8_t *transport = put_ip(packet->frame, family, addresses, protocol);

		put_be16(transport, strtoul(ports[TB_SIDE_SRC], NULL, 10));
		put_be16(transport + 2, strtoul(ports[TB_SIDE_DST], NULL, 10));
	}
	packet->is_tcp = protocol == IPPROTO_TCP;
	packet->lacks_protocol = is_ip && !is_arp && protocol == UNKNOWN_PROTOCOL;
	packet->parsed.record = (struct tb_record){ .data = packet->frame,
						    .captured_bytes = sizeof(packet->frame),
						    .bytes = bytes,
						    .link_type = TB_LINKTYPE_ETHERNET };
	tb_record_parse(&packet->parsed);
	/* Without an address it belongs to no flow that could be named. */
	if (family == TB_FAMILY_OTHER)
		packet->parsed.headers.family = TB_FAMILY_OTHER;
}
