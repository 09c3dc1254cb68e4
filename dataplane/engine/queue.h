/*
 * Waiting packets. Each has a small entry in one pool, so the scheduler never touches a packet's own memory, and a
 * queue costs two indices however long it may grow. Entries are numbered from 1.
 */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/engine/hints.h"

#define TB_ENTRY_MARKED 0x80 /* beside enum tb_arrival_flag */

struct tb_entry {
	void *packet;
	uint64_t arrival_ns;
	uint32_t next;
	uint32_t bytes;
	uint32_t flags;
};

_Static_assert(sizeof(struct tb_entry) == 32, "an entry never lies across two cache lines");

struct tb_entry_pool {
	struct tb_entry *entries;
	uint32_t *freed; /* a stack, so that the next entry used is still in the cache */
	uint32_t freed_count;
	uint32_t free_count; /* those, and the entries that have never been used */
	uint32_t touched;
};

/* A singly linked list of indices, in which 0 is none: packets in a queue, classes in a round robin. */
struct tb_list {
	uint32_t head, tail;
};

/* Returns the new entry, for the caller to fill in. The pool must have a free one. */
TB_INLINE struct tb_entry *tb_queue_push(struct tb_entry_pool *pool, struct tb_list *queue)
{
	const uint32_t index = pool->freed_count ? pool->freed[--pool->freed_count] : ++pool->touched;

	pool->free_count--;
	pool->entries[index].next = 0;
	if (queue->head)
		pool->entries[queue->tail].next = index;
	else
		queue->head = index;
	queue->tail = index;
	return &pool->entries[index];
}

/* The queue must not be empty. The entry keeps its packet until the next push. */
TB_INLINE struct tb_entry *tb_queue_pop(struct tb_entry_pool *pool, struct tb_list *queue)
{
	const uint32_t index = queue->head;
	struct tb_entry *entry = &pool->entries[index];

	queue->head = entry->next;
	pool->freed[pool->freed_count++] = index;
	pool->free_count++;
	return entry;
}

/* Moves all of `back` to the end of `front`. */
static inline void tb_queue_splice(struct tb_entry_pool *pool, struct tb_list *front, struct tb_list *back)
{
	if (!back->head)
		return;
	*(front->head ? &pool->entries[front->tail].next : &front->head) = back->head;
	front->tail = back->tail;
	back->head = 0;
}
