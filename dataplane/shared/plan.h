/* A configuration as the data plane takes it: flat, without names, and checked before use. */
#pragma once

#include <stddef.h>

#include "dataplane/shared/error.h"
#include "dataplane/shared/settings.h"

#define TB_MAX_CLASSES 262144 /* on each link */
#define TB_MAX_PROBES 65535   /* probed classes on each link; an id plus 1 fits 16 bits */
#define TB_MAX_RULES 1048576  /* on each link */
#define TB_MIN_SLOT_SHIFT 16
#define TB_MAX_SLOT_SHIFT 30

/* A link is numbered like the port that it receives from. */
enum tb_link_id {
	TB_LINK_UP,   /* from the inside port to the outside port */
	TB_LINK_DOWN, /* the reverse */
	TB_LINKS,
};

enum tb_rule_field {
	TB_RULE_PROTOCOL = 1,
	TB_RULE_SRC = 2,
	TB_RULE_DST = 4,
	TB_RULE_SPORT = 8,
	TB_RULE_DPORT = 16,
	TB_RULE_DSCP = 32,
	TB_RULE_VLAN = 64,
};

struct tb_range {
	uint16_t low, high; /* inclusive */
};

struct tb_prefix {
	uint8_t address[16]; /* network order; IPv4 takes the first four bytes; bits past the length are zero */
	uint8_t length;
};

/* Matches a packet that has all the fields named in `fields`, with these values. */
struct tb_rule {
	uint32_t class_index; /* a leaf */
	struct tb_range sport, dport, dscp;
	struct tb_range vlan; /* of the outermost tag */
	struct tb_prefix src, dst;
	uint8_t fields; /* enum tb_rule_field */
	uint8_t family; /* 4, 6, or 0 for any; never 0 with a prefix */
	uint8_t protocol;
	uint8_t unused[3];
};

struct tb_plan_class {
	struct tb_class_spec spec; /* its parent is an index into the link's classes, before or after this one */
	uint64_t key;        /* unique on the link, not 0; a class that keeps its key keeps its queue and counters */
	uint32_t slot_shift; /* the probe's slots last 2^slot_shift ns; 0: not probed */
	uint32_t unused;
};

/* A link that is not shaped has rate 0, no classes and no rules. */
struct tb_plan_link {
	struct tb_link_spec spec;
	uint32_t class_count, rule_count;
	uint32_t default_class; /* the leaf that takes what no rule matches */
	struct tb_plan_class *classes;
	struct tb_rule *rules; /* the first that matches wins */
};

struct tb_plan {
	struct tb_plan_link links[TB_LINKS];
};

/* Where the data plane put a class of the plan. It stays there while it keeps its key. */
struct tb_placement {
	uint32_t class_id; /* its counters in the region */
	uint32_t probe_id; /* its records in the region; TB_NO_CLASS if it is not probed */
};

/* Trusts nothing in the plan but that its arrays are as long as their counts. */
bool tb_plan_check(const struct tb_plan *plan, struct tb_error *error);

/* Frees the arrays, which come from malloc(). */
void tb_plan_free(struct tb_plan *plan);
