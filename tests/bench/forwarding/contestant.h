/* A forwarding loop under test. */
#pragma once

#include "dataplane/path/path.h"
#include "tests/bench/forwarding/wire.h"

struct contestant {
	/* Comes back with the scene's backlog standing. */
	void *(*open)(const struct scene *scene, const struct wire *wire);
	/* Receives one burst, sends what is due, and returns the packets received. */
	uint32_t (*turn)(void *state);
	void (*close)(void *state);
	/* Under LOAD_REAL, sets the link's rate. */
	void (*set_link)(void *state, double pps);
};

extern const struct contestant bare, peer, ours;

/* Of the link that the traffic crosses. */
struct tb_path *ours_path(void *state);

/* One turn of bare forwarding, on any queue. */
uint32_t bare_forward(const struct wire *wire, uint16_t queue);

/* What a pipe takes in the form that is timed. */
double peer_pipe_bytes(void);
