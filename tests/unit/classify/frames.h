/* Builds frames from a description, so that a test knows what the parser must find. */
#pragma once

#include "dataplane/classify/classifier.h"
#include "dataplane/packet/headers.h"

struct packet {
	/* Outermost first: q 802.1Q, a 802.1ad, 9 0x9100, s SNAP, p PPPoE, m an MPLS label, w a pseudowire. */
	const char *layers;
	/* IPv4: each letter is a word of options. IPv6: h hop-by-hop, r routing, d destination, a authentication. */
	const char *extensions;
	uint8_t family; /* 4, 6, or 0 for a frame of `ether_type` */
	uint16_t ether_type;
	uint16_t vlan; /* of the first tag */
	uint8_t addresses[TB_SIDES][16];
	uint8_t tos, protocol;
	uint16_t sport, dport;
	enum tb_fragment fragment;
	uint16_t fragment_id;
};

struct frame {
	uint8_t bytes[320];
	uint32_t length;
	uint32_t ip_at, transport_at;
};

extern const char *const stacks[];
extern const uint32_t stack_count;

struct frame frame_of(const struct packet *packet);
/* From hexadecimal digits, after two MAC addresses. */
struct frame frame_of_hex(const char *hex);
bool packet_is_tagged(const struct packet *packet);
bool packet_has_ports(const struct packet *packet);
/* RFC 1071's sum, complemented: 0 over a sound header. */
uint16_t internet_checksum(const uint8_t *bytes, uint32_t length);

/* Seeded, and uniform below `bound`. */
uint32_t draw(uint32_t bound);
void draw_seed(uint32_t seed);
struct packet draw_packet(void);

/* The link's classes are reported as first_id, first_id + 1, and so on. Class 0 is the default. */
struct trial {
	struct tb_rule *rules;
	uint32_t rule_count, first_id;
	enum tb_flows flows;
	bool inside_is_source;
	uint64_t hash_key;
};

void start_runtime(void);
/* Also asserts that the classifier takes no more of DPDK's heap than was estimated. */
struct tb_classifier *classifier_of(struct trial trial);
struct tb_arrival classify_one(const struct tb_classifier *classifier, const struct packet *packet);
