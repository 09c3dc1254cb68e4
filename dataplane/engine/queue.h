/*
 * Waiting packets. Each has a small entry in one pool, so the scheduler never touches a packet's own memory, and a
 * queue costs two indices however long it may grow. Entries are numbered from 1.
 */
#pragma once

#include "dataplane/engine/engine.h"

#define TB_ENTRY_MARKED 0x80 /* beside enum tb_arrival_flag */

struct tb_entry {
	void *packet;
	uint64_t arrival_ns;
	uint32_t next;
	uint32_t bytes : 24;
	uint32_t flags : 8;
};

struct tb_entry_pool {
	struct tb_entry *entries;
	uint32_t free_count;
	uint32_t free_head; /* the last one freed, which is still in the cache */
	uint32_t touched;   /* entries past this one have never been used */
};

/* A singly linked list of indices, in which 0 is none: packets in a queue, flows in a list, classes in a ring. */
struct tb_list {
	uint32_t head, tail;
};

/* The pool must have a free entry. */
static inline void tb_queue_push(struct tb_entry_pool *pool, struct tb_list *queue, struct tb_entry entry)
{
	const uint32_t index = pool->free_head ? pool->free_head : ++pool->touched;

	pool->free_head = pool->entries[index].next;
	pool->free_count--;
	pool->entries[index] = entry;
	if (queue->head)
		pool->entries[queue->tail].next = index;
	else
		queue->head = index;
	queue->tail = index;
}

/* The queue must not be empty. */
static inline struct tb_entry tb_queue_pop(struct tb_entry_pool *pool, struct tb_list *queue)
{
	const uint32_t index = queue->head;
	const struct tb_entry entry = pool->entries[index];

	queue->head = entry.next;
	__builtin_prefetch(&pool->entries[entry.next]);
	pool->entries[index].next = pool->free_head;
	pool->free_head = index;
	pool->free_count++;
	return entry;
}
