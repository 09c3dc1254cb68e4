/*
 * A configuration on its way from text to a plan; private to this folder. The readers fill it in as written, and
 * each later step adds what it works out. config.c runs the steps in the order in which they are declared here.
 */
#pragma once

#include <jansson.h>

#include "controller/config/config.h"
#include "controller/config/match.h"
#include "controller/config/names.h"
#include "controller/text/lines.h"
#include "controller/text/units.h"

/* More than there are formats of warnings in this folder. */
#define TB_MAX_WARNING_KINDS 16

enum tb_origin {
	TB_FROM_SECTION,
	TB_FROM_SUBSCRIBERS,
	TB_FROM_NETWORK,
	TB_ORIGINS,
};

/* Those from TB_KEY_DELAY on describe a queue, so a parent may not have them. */
enum tb_class_key {
	TB_KEY_LINK,
	TB_KEY_PARENT,
	TB_KEY_MATCH,
	TB_KEY_RATE,
	TB_KEY_CEIL,
	TB_KEY_FLOWS,
	TB_KEY_ECN,
	TB_KEY_FOR,
	TB_KEY_DELAY,
	TB_KEY_VIOLATION,
	TB_KEY_PENALTY,
	TB_KEY_TARGET,
	TB_KEY_SERVICE,
	TB_KEY_ACCESS,
	TB_KEY_LIMIT,
	TB_CLASS_KEYS,
};

struct tb_draft_class {
	char *name, *parent_name;
	enum tb_origin origin;
	uint32_t line;                     /* in its origin's file */
	uint32_t key_lines[TB_CLASS_KEYS]; /* 0 for a key that was not given */
	enum tb_link_id link;              /* TB_LINKS until it is known */
	uint64_t rate_bps, ceil_bps;       /* a ceil of 0 was not given */
	uint64_t low_ceil_bps;
	uint64_t asked_ceil_bps; /* set by tb_draft_fit_rates(), before the ceil is cut to what holds it */
	uint64_t service_bps[2];
	struct tb_size access[2], limit;
	double delay_s, violation, penalty, target_s;
	enum tb_flows flows;
	bool ecn;
	bool is_for_subscribers; /* a template, or its copy in one subscriber's plan */
	bool parent_optional;    /* if there is none of that name, it goes under the link */
	uint32_t first_match;    /* in the draft's matches; a subscriber has prefixes instead */
	uint32_t match_count;

	/* Set by tb_draft_build_tree(). Classes are named by their place in the draft, or TB_NO_CLASS. */
	uint32_t twin; /* the class of the same name on the other link */
	uint32_t parent;
	uint32_t scope;    /* the nearest ancestor that has a match */
	uint32_t receiver; /* the leaf that takes what this class matches */
	uint32_t depth;    /* 1 directly under the link */
	uint32_t index;    /* on its link */
	uint64_t key;
	bool is_named_parent;
	bool is_parent;
	bool is_used; /* traffic can reach it; the others are left out of the plan */
};

struct tb_draft_prefix {
	struct tb_network network;
	uint32_t classes[TB_LINKS]; /* its subscriber's, on the links that are shaped */
	uint32_t line;
};

struct tb_draft_subscribers {
	char *file, *network; /* as written */
	enum tb_flows flows;
	bool ecn;
	uint32_t line, file_line, network_line;
};

struct tb_draft {
	struct tb_config *config; /* takes the ports, the links' specs and the metrics as they are read */
	struct tb_error *error;
	char *paths[TB_ORIGINS];
	const struct tb_config_texts *texts; /* in place of the files; or NULL */
	uint32_t link_lines[TB_LINKS], rate_trace_lines[TB_LINKS];
	struct tb_draft_subscribers subscribers;

	struct tb_draft_class *classes;
	struct tb_draft_class *templates; /* the sections with `for`, and last the section that is being read */
	struct tb_rule *matches;
	struct tb_draft_prefix *prefixes;
	uint32_t class_count, template_count, match_count, prefix_count;
	struct tb_names names; /* to the first class of each */
	json_t *node_names;    /* of the network's nodes, by their IDs; or NULL */
	uint32_t catch_alls[TB_LINKS];

	struct tb_warning_kind {
		const char *format;
		uint32_t count, last_shown;
	} warning_kinds[TB_MAX_WARNING_KINDS];
};

bool tb_draft_read_sections(struct tb_draft *draft, struct tb_lines *lines);
bool tb_draft_read_network(struct tb_draft *draft, struct tb_lines *lines);
bool tb_draft_read_subscribers(struct tb_draft *draft, struct tb_lines *lines);
bool tb_draft_copy_templates(struct tb_draft *draft); /* into each subscriber's plan */
bool tb_draft_build_tree(struct tb_draft *draft);     /* links, parents and catch-alls */
bool tb_draft_fit_rates(struct tb_draft *draft);      /* leaves rate_bps and ceil_bps as they will be in force */
bool tb_draft_emit_classes(struct tb_draft *draft);
bool tb_draft_emit_rules(struct tb_draft *draft);
void tb_draft_count_warnings(struct tb_draft *draft);
void tb_draft_free(struct tb_draft *draft);

/*
 * Appends a copy of `model`, with copies of its names. Returns it, or NULL with the error set.
 * Pointers to other classes are no longer valid afterwards.
 */
struct tb_draft_class *tb_draft_add_class(struct tb_draft *draft, const struct tb_draft_class *model);

/*
 * A [class] section is read into the last template, since only its end shows whether it is one. Opening returns that,
 * or NULL with the error set. Closing makes it a class unless it has `for`.
 */
struct tb_draft_class *tb_draft_open_section(struct tb_draft *draft, const char *name, uint32_t line);
bool tb_draft_close_section(struct tb_draft *draft);

/* Reads the value of `for`. */
bool tb_value_for(const char *text, void *target, struct tb_error *error);

/* The class of that name on that link, or TB_NO_CLASS. */
uint32_t tb_draft_find_class(const struct tb_draft *draft, const char *name, enum tb_link_id link);

static inline bool tb_draft_shapes(const struct tb_draft *draft, enum tb_link_id link)
{
	return draft->config->plan.links[link].spec.rate_bps > 0;
}

/* Makes room for one more item in an array that has only ever grown this way. `array` points to its pointer. */
bool tb_draft_make_room(struct tb_draft *draft, void *array, uint32_t count, size_t item_bytes);

/* The limit of a class that gives none and is not manual. */
uint32_t tb_default_limit_bytes(const struct tb_class_config *class, double target_s, const struct tb_link_spec *link);

const char *tb_class_key_name(enum tb_class_key key);

struct tb_place {
	enum tb_origin origin;
	uint32_t line;
	const char *class_name; /* or NULL */
};

/* The line of that key, or where the class starts if it has no such key. TB_CLASS_KEYS asks for the latter. */
struct tb_place tb_place_of(const struct tb_draft_class *class, enum tb_class_key key);

/* Puts the place before the cause that is in the draft's error. */
void tb_draft_prefix_error(const struct tb_draft *draft, struct tb_place place);

/* Sets the error and yields false. */
#define tb_draft_fail(draft, place, ...)                                                                               \
	(tb_error_format((draft)->error, __VA_ARGS__), tb_draft_prefix_error(draft, place), false)
#define tb_draft_out_of_memory(draft) tb_draft_fail(draft, (struct tb_place){ 0 }, "out of memory")

/* Only the first few warnings with one format are kept, so that a thousand like rows hide nothing else. */
void tb_draft_warn(struct tb_draft *draft, struct tb_place place, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
