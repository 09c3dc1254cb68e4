/* The constants of pcap and pcapng, for reading and for writing. */
#pragma once

#include <stdint.h>

#define TB_MAX_BLOCK_BYTES (1U << 24) /* a pcapng block, a pcap record, and a packet's length on the wire */
#define TB_MAX_INTERFACES 65536       /* in one section of a pcapng file */

#define TB_PCAP_MAGIC_US 0xa1b2c3d4
#define TB_PCAP_MAGIC_NS 0xa1b23c4d
#define TB_PCAP_MAGIC_EXTENDED 0xa1b2cd34 /* microseconds, with eight more bytes in each record's header */
#define TB_PCAP_SNAP_BYTES 262144         /* the most that libpcap takes */

struct tb_pcap_header {
	uint32_t magic;
	uint16_t major, minor;
	uint32_t unused[2];
	uint32_t snap_bytes, link_type;
};

static inline struct tb_pcap_header tb_pcap_header(uint32_t link_type)
{
	return (struct tb_pcap_header){ TB_PCAP_MAGIC_NS, 2, 4, { 0, 0 }, TB_PCAP_SNAP_BYTES, link_type };
}

#define TB_PCAPNG_BYTE_ORDER 0x1a2b3c4d

enum tb_pcapng_block {
	TB_PCAPNG_INTERFACE = 1,
	TB_PCAPNG_OLD_PACKET = 2,
	TB_PCAPNG_SIMPLE_PACKET = 3,
	TB_PCAPNG_PACKET = 6,
	TB_PCAPNG_SECTION = 0x0a0d0d0a,
};

enum tb_pcapng_option {
	TB_PCAPNG_END_OF_OPTIONS = 0,
	TB_PCAPNG_RESOLUTION = 9,
	TB_PCAPNG_OFFSET = 14,
};
