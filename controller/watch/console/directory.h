/* The classes as an operator sees them: one entry for each name, with both its directions and its addresses. */
#pragma once

#include "controller/config/names.h"
#include "controller/watch/console/reading.h"
#include "controller/watch/console/track.h"

#define TB_NO_ENTRY TB_NO_NAME

struct tb_entry {
	char *name;
	const char *folded; /* in lower case; part of the name's allocation */
	uint32_t parent;    /* TB_NO_ENTRY at the top */
	uint32_t child_count;
	bool is_part; /* of its parent, as SUBSCRIBER/voice is: the parent has its addresses */
	uint32_t first_address, address_count;
	uint32_t classes[TB_LINKS]; /* indices into the status; TB_NO_CLASS on a link that lacks it */
	struct tb_track tracks[TB_LINKS];
};

struct tb_directory {
	struct tb_entry *entries; /* by name, with numbers in their order: ap9 before ap10 */
	uint32_t entry_count;
	struct tb_names names;              /* to entries */
	struct tb_class_address *addresses; /* by entry */
	uint32_t address_count;
	struct tb_directory_link {
		uint32_t default_class;
		uint32_t *class_by_id; /* from the data plane's ids to indices, or TB_NO_CLASS */
		uint32_t id_count;
	} links[TB_LINKS];
};

/* Builds it from a reading with a status and layouts. Returns NULL if memory runs out. */
struct tb_directory *tb_directory_create(const struct tb_reading *reading);
void tb_directory_destroy(struct tb_directory *directory);

/* Moves over the tracks of the classes that keep their names. */
void tb_directory_inherit(struct tb_directory *directory, struct tb_directory *former);

/* A text to look for, as a part of a name and, if it reads as one, as an address or a prefix. */
struct tb_search {
	char folded[2 * TB_MAX_NAME_BYTES];
	struct tb_network network; /* of family 0 if it is no address */
};

/* The text has at most TB_MAX_NAME_BYTES. The start of an address, such as 100.64.1, stands for that prefix. */
void tb_search_parse(struct tb_search *search, const char *text);

/* How well the entry fits: 0 not at all; best a whole name, then the longest prefix that holds the address. */
unsigned tb_search_score(const struct tb_search *search, const struct tb_directory *directory,
			 const struct tb_entry *entry);
