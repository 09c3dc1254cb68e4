/* A hash table from names to numbers; hsearch(3) cannot grow. It starts zeroed, and does not copy the names. */
#pragma once

#include <stdint.h>

#define TB_NO_NAME UINT32_MAX

struct tb_names {
	struct tb_name_slot *slots;
	uint32_t capacity, count;
};

/* The same in every run and release, since a class's key comes from it. */
uint64_t tb_name_hash(const char *name);

uint32_t tb_names_find(const struct tb_names *names, const char *name);

/* Where the name's number is kept, until the next call: TB_NO_NAME if it is new. NULL if memory runs out. */
uint32_t *tb_names_enter(struct tb_names *names, const char *name);

void tb_names_free(struct tb_names *names);
