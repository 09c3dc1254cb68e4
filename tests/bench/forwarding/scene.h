/* One case of the forwarding benchmark: the classes, the traffic and the load. Every contestant gets the same. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define SCENE_MAX_CLASSES 65536
#define SCENE_BURST 64
#define SCENE_LINK_BPS 400000000000ULL
#define SCENE_OVERLOAD_PPS 1e6

enum load {
	LOAD_UNDER,    /* no class reaches its rate */
	LOAD_STANDING, /* every class holds a backlog behind its own rate, and nothing is dropped */
	LOAD_FULL,     /* the same behind the link's rate */
	LOAD_OVER,     /* the classes' rates add up to a million packets a second, and the rest is dropped */
	LOAD_REAL,     /* a full link on the real clock: every class borrows, and the excess is dropped */
	LOADS,
};

struct scene {
	enum load load;
	uint32_t classes;
	bool is_ipv6;
	bool is_tcp;             /* over IPv4; otherwise UDP */
	bool is_mixed;           /* 7 least, 4 middling and 1 full frame in 12; otherwise all are the least */
	bool is_nested;          /* link, site, subscriber, application */
	bool has_one_site;       /* which is then the bottleneck, in place of the link */
	bool is_plain;           /* no class has an objective */
	bool spreads_by_address; /* over the queues; otherwise by flow */
	bool isolates;
	bool borrows;  /* nothing is reserved */
	bool is_crowd; /* every class has an objective; otherwise the first 64 have */
};

static inline bool scene_stands(const struct scene *scene)
{
	return scene->load == LOAD_STANDING || scene->load == LOAD_FULL;
}

static inline bool scene_drops(const struct scene *scene)
{
	return scene->load == LOAD_OVER || scene->load == LOAD_REAL;
}

static inline uint32_t scene_objectives(const struct scene *scene)
{
	if (scene->is_plain)
		return 0;
	return scene->is_crowd || scene->classes < 64 ? scene->classes : 64;
}

/* The traffic is a loop of rounds, each a packet for every class in one random order. A round's packets are a flow. */
uint32_t scene_rounds(const struct scene *scene);
uint16_t scene_frame_bytes(const struct scene *scene, uint32_t round, uint32_t class_index);
double scene_mean_bytes(const struct scene *scene);
/* In network order: a /32, or a /64 in the first eight bytes. */
void scene_address(const struct scene *scene, uint32_t class_index, uint8_t address[16]);

uint64_t scene_class_bps(const struct scene *scene);
uint32_t scene_backlog_packets(const struct scene *scene); /* that stand in each class */
uint32_t scene_limit_packets(const struct scene *scene);   /* of each class; a power of two */
uint32_t scene_held_packets(const struct scene *scene);    /* that a shaper may come to hold */
