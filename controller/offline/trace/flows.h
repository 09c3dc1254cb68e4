/* Which flow each row of a trace belongs to, at four bytes a row. A flow is a protocol, two addresses and two ports. */
#pragma once

#include <stddef.h>

#include "dataplane/packet/headers.h"

/* Bounds the table at 50 MB. Later flows count as unknown. */
#define TB_MAX_FLOWS (1U << 20)
#define TB_UNKNOWN_FLOW 0 /* also for what is not IP */

/* Has no padding, so it can be compared and hashed as bytes. */
struct tb_flow_key {
	uint8_t addresses[TB_SIDES][16]; /* IPv4 takes the first four bytes */
	uint32_t ports;                  /* source << 16 | destination; 0 if there are none */
	uint16_t family;                 /* enum tb_family */
	uint16_t protocol;
};

struct tb_flow_log {
	struct tb_flow_key *flows; /* by id */
	uint32_t flow_count;       /* with the unknown one */
	uint32_t *ids;             /* for each row */

	/* The rest is private. */
	size_t row_capacity;
	uint32_t *buckets; /* ids, by open addressing; twice as many as there is room for flows */
	uint32_t flow_capacity;
};

/* These two return NULL or false if memory runs out. `headers` is NULL if the row has none. */
struct tb_flow_log *tb_flow_log_create(void);
bool tb_flow_log_add(struct tb_flow_log *log, size_t row, const struct tb_headers *headers);

/* Frees all that it holds. It has no flows afterwards. */
void tb_flow_log_clear(struct tb_flow_log *log);
