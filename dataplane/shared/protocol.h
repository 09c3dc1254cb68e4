/*
 * What the controller and the data plane say to each other on a unix socket: a request, then its answer or FAILED.
 * Structs cross as they lie in memory, so both sides must have the same version. Neither trusts what it receives.
 *
 * To start a data plane: OPEN, ATTACH, RUN. To adopt one: ATTACH, LOAD. Between OPEN and RUN no lane runs, and the
 * controller may write a dead data plane's counters into the region.
 */
#pragma once

#include <sys/uio.h>

#include "dataplane/shared/port_state.h"
#include "dataplane/shared/region.h"

/* Goes up with every change to a struct here or in plan.h. */
#define TB_PROTOCOL_VERSION 5

/* A new data plane finds its first connection here. */
#define TB_FIRST_CONNECTION_FD 3

#define TB_MAX_PORT_NAME_BYTES 1024 /* a DPDK device may have paths among its arguments */

enum tb_message_type {
	TB_MESSAGE_OPEN = 1,   /* struct tb_identity, a plan -> PLACEMENTS */
	TB_MESSAGE_ATTACH,     /* a descriptor to become standard error -> IDENTITY */
	TB_MESSAGE_RUN,        /* -> DONE */
	TB_MESSAGE_LOAD,       /* a plan -> PLACEMENTS */
	TB_MESSAGE_ASK_REPORT, /* -> REPORT */
	TB_MESSAGE_STOP,       /* -> DONE once the ports are closed; the process ends either way */
	TB_MESSAGE_DONE,
	TB_MESSAGE_FAILED,     /* an error's text; nothing has changed */
	TB_MESSAGE_PLACEMENTS, /* one for each class, link after link */
	TB_MESSAGE_IDENTITY,   /* struct tb_identity, and the region's descriptor */
	TB_MESSAGE_REPORT,     /* struct tb_report */
	TB_MESSAGE_TYPES,
};

/* What only a restart can change. Texts are padded with NULs, and empty for the default. */
struct tb_setup {
	char ports[TB_LINKS][TB_MAX_PORT_NAME_BYTES];
	char driver[16];
	char user[64];
	uint16_t cores[TB_MAX_LANES];
	uint32_t core_count;
	uint32_t buffer_packets;
	uint32_t busy_poll, fail_open, propagate_link;
	uint32_t unused;
};

/* The life of an instance before this data plane, which keeps it for whichever controller comes next. */
struct tb_history {
	uint64_t started_ns;
	uint64_t restarts, stalls;
	struct tb_port_counters ports[TB_LINKS];
};

struct tb_identity {
	struct tb_setup setup;
	struct tb_history history;
	uint32_t buffer_packets[TB_LINKS]; /* that the pools were made for; the data plane fills it in */
	uint32_t unused;
};

struct tb_report {
	struct tb_port_state ports[TB_LINKS];
	uint64_t pool_packets, pool_used_packets;
};

struct tb_message {
	enum tb_message_type type;
	size_t length;
	void *payload;
	int fd; /* that came with it, or -1 */
};

/* Both calls fail once the other side has kept them waiting for 3 s. The connection is then of no more use. */

/* Sends the parts as one payload, with a copy of `fd` unless that is -1. */
bool tb_message_send(int socket, enum tb_message_type type, const struct iovec *parts, int part_count, int fd,
		     struct tb_error *error);

/* Refuses another version, and a length that the type cannot have, before it reads or allocates for the payload. */
bool tb_message_receive(int socket, struct tb_message *message, struct tb_error *error);

/* Frees the payload and closes the descriptor. */
void tb_message_release(struct tb_message *message);
