/* What the engine is told about a link and its classes. Plain data: it crosses between the processes as it is. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define TB_MIN_RATE_BPS 100ULL /* a full frame takes two minutes; the engine's fixed-point clocks go no slower */
#define TB_MAX_RATE_BPS 1600000000000ULL /* the fastest Ethernet, 1.6 Tbit/s */
#define TB_MAX_LIMIT 0x7fff0000U         /* bytes or packets: 2^31, less room for one more packet of 64 KiB */
#define TB_MAX_DEPTH 8                   /* classes from the link down to a leaf */
#define TB_MAX_OVERHEAD_BYTES 256        /* as in tc-cake(8) */
#define TB_MAX_TURN_PACKETS 1024         /* a quantum of 1.5 MB, far beyond any useful one */
#define TB_FULL_FRAME_BYTES 1514         /* an MTU of 1,500 and Ethernet's header */
#define TB_NO_CLASS UINT32_MAX

enum tb_framing {
	TB_FRAMING_NONE,
	TB_FRAMING_ATM, /* whole cells of 53 bytes, 48 of them payload */
	TB_FRAMING_PTM, /* 65 bytes for each 64 */
};

#define TB_MAX_PATH_DELAY_NS 10000000000ULL /* beyond the Moon and back */
#define TB_MAX_LOSS_BURST 1000000

/* A path that is emulated after the shaper. The engine knows nothing of it. */
struct tb_path_spec {
	uint64_t delay_ns;
	uint64_t jitter_ns; /* the delay varies by up to this much either way */
	double loss;        /* the share of the packets */
	double loss_burst;  /* the mean number lost in a row; 0: each is lost independently */
	uint32_t seed;
	uint32_t unused;
};

static inline bool tb_path_is_emulated(const struct tb_path_spec *path)
{
	return path->delay_ns || path->loss > 0;
}

struct tb_link_spec {
	uint64_t rate_bps;        /* 0: not shaped */
	int32_t overhead_bytes;   /* added to the Ethernet frame without its FCS; may be negative */
	uint32_t min_frame_bytes; /* applies after the overhead */
	uint16_t framing;         /* enum tb_framing */
	uint16_t is_ingress;      /* the bottleneck lies before the shaper, so a dropped packet has used the line too */
	uint32_t turn_packets;    /* the quantum of deficit round robin, in full frames */
	struct tb_path_spec path;
};

/*
 * What the controller may retune while packets flow. The backlog x includes the packet in service.
 * A parent uses only reserved_bps and service_high_bps, its ceiling.
 */
struct tb_settings {
	uint64_t reserved_bps;    /* guaranteed; service above it is borrowed. May be 0. */
	uint64_t service_low_bps; /* served at low + (high - low) x / limit. May be 0. */
	uint64_t service_high_bps;
	uint32_t access_low;  /* dropped with probability (x - low) / (high - low); low == high is a step */
	uint32_t access_high; /* may lie beyond the limit */
	uint32_t limit;
	uint32_t target_ns;        /* the standing queue is kept near this, by drops or marks; 0: off */
	uint8_t access_in_packets; /* otherwise in bytes */
	uint8_t limit_in_packets;
	/*
	 * An urgent leaf's packets go ahead of borrowing traffic, earliest expiry first. When they do not all fit, the
	 * leaf that has lately offered the most above its usual_bps loses first.
	 */
	uint8_t is_urgent;
	uint8_t unused;
	uint32_t expiry_us; /* a packet that has waited longer is dropped; 0: none is. An urgent leaf needs one. */
	uint64_t usual_bps; /* the greater of an urgent leaf's usual rate and its fair share */
};

enum tb_flows {
	TB_FLOWS_FIFO,
	TB_FLOWS_ISOLATE,
	TB_FLOWS_HOSTS, /* isolated, and inside hosts share equally however many flows each has */
};

struct tb_class_spec {
	struct tb_settings settings;
	uint64_t deadline_ns; /* a packet that waits longer is counted as late; 0: none is */
	uint32_t parent;      /* TB_NO_CLASS: the link */
	uint8_t is_parent;    /* holds classes, never packets */
	uint8_t flows;        /* enum tb_flows */
	uint8_t ecn;          /* mark a packet that allows it, in place of an early drop */
	uint8_t unused;
};

/* The bytes that a frame takes on the link, which every rate, limit and byte counter is measured in. */
static inline uint32_t tb_link_wire_bytes(const struct tb_link_spec *link, uint32_t frame_bytes)
{
	const int32_t sized = (int32_t)frame_bytes + link->overhead_bytes;
	const uint32_t least = link->min_frame_bytes ? link->min_frame_bytes : 1;
	const uint32_t bytes = sized > (int32_t)least ? (uint32_t)sized : least;

	if (__builtin_expect(link->framing == TB_FRAMING_NONE, 1))
		return bytes;
	return link->framing == TB_FRAMING_ATM ? (bytes + 47) / 48 * 53 : bytes + (bytes + 63) / 64;
}

/* Each returns NULL if the engine can take the values, and otherwise what is wrong with them. */
const char *tb_link_spec_fault(const struct tb_link_spec *link);
const char *tb_settings_fault(const struct tb_settings *settings);
