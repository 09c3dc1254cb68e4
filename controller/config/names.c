#include "controller/config/names.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct tb_name_slot {
	const char *name; /* NULL if free */
	uint32_t hash, number;
};

/* FNV-1a, with its well-mixed upper half folded into the lower. */
uint64_t tb_name_hash(const char *name)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (; *name; name++)
		hash = (hash ^ (uint8_t)*name) * 0x100000001b3;
	return hash ^ hash >> 32;
}

/* Linear probing in a table that is at most half full. */
static struct tb_name_slot *slot_for(const struct tb_names *names, const char *name, uint32_t hash)
{
	for (uint32_t at = hash;; at++) {
		struct tb_name_slot *slot = &names->slots[at & (names->capacity - 1)];

		if (!slot->name || (slot->hash == hash && !strcmp(slot->name, name)))
			return slot;
	}
}

static bool grow(struct tb_names *names)
{
	struct tb_names grown = { .capacity = names->capacity ? 2 * names->capacity : 64, .count = names->count };

	if (!(grown.slots = calloc(grown.capacity, sizeof(*grown.slots))))
		return false;
	for (uint32_t i = 0; i < names->capacity; i++)
		if (names->slots[i].name)
			*slot_for(&grown, names->slots[i].name, names->slots[i].hash) = names->slots[i];
	free(names->slots);
	*names = grown;
	return true;
}

uint32_t tb_names_find(const struct tb_names *names, const char *name)
{
	const struct tb_name_slot *slot = names->count ? slot_for(names, name, (uint32_t)tb_name_hash(name)) : NULL;

	return slot && slot->name ? slot->number : TB_NO_NAME;
}

uint32_t *tb_names_enter(struct tb_names *names, const char *name)
{
	if (2 * names->count >= names->capacity && !grow(names))
		return NULL;

	const uint32_t hash = (uint32_t)tb_name_hash(name);
	struct tb_name_slot *slot = slot_for(names, name, hash);

	if (!slot->name) {
		*slot = (struct tb_name_slot){ .name = name, .hash = hash, .number = TB_NO_NAME };
		names->count++;
	}
	return &slot->number;
}

void tb_names_free(struct tb_names *names)
{
	free(names->slots);
	*names = (struct tb_names){ 0 };
}
