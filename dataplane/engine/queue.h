/*
 * Waiting packets. Each has a small entry, so the scheduler never touches a packet's own memory. A queue is a chain of
 * blocks from one pool, each a cache line of four entries, and costs two indices however long it may grow.
 */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/engine/hints.h"

#define TB_BLOCK_ENTRIES 4
#define TB_ARRIVAL_BITS 43 /* of an entry's time, which so wraps after 2.4 hours */

/* These stand beside TB_ARRIVAL_ECN and TB_ARRIVAL_L4S. */
enum tb_entry_flag {
	TB_ENTRY_MARKED = 4,
	TB_ENTRY_ENDS_BLOCK = 8, /* the queue goes on in another block */
};

struct tb_entry {
	void *packet;
	uint64_t bytes : 17;
	uint64_t flags : 4;
	uint64_t arrival_ns : TB_ARRIVAL_BITS;
};

_Static_assert(TB_BLOCK_ENTRIES * sizeof(struct tb_entry) == 64, "a block is a cache line");

/* A block in use holds at least one packet, so as many blocks as packets are enough. Block 0 is none. */
struct tb_entry_pool {
	struct tb_entry *entries;
	uint32_t *next;  /* by block: the entry with which its queue goes on */
	uint32_t *freed; /* a stack of blocks, so that the next one used is still in the cache */
	uint32_t freed_count, touched;
	uint32_t free_count; /* how many more packets may wait */
};

/* The ends of a list of indices, in which 0 is none: packets in a queue, or classes in a round robin. */
struct tb_list {
	uint32_t head, tail;
};

/* `now_ns` must not lie before the packet's arrival. */
static inline uint64_t tb_entry_delay_ns(const struct tb_entry *entry, uint64_t now_ns)
{
	return (now_ns - entry->arrival_ns) & ((1ULL << TB_ARRIVAL_BITS) - 1);
}

/* For any time near the packet's wait, which may lie before its arrival. */
static inline uint64_t tb_entry_arrival_ns(const struct tb_entry *entry, uint64_t near_ns)
{
	const uint64_t later_ns = near_ns + (1ULL << (TB_ARRIVAL_BITS - 4));

	return later_ns - tb_entry_delay_ns(entry, later_ns);
}

/* The pool must have room for a packet. */
TB_INLINE void tb_queue_push(struct tb_entry_pool *pool, struct tb_list *queue, struct tb_entry entry)
{
	uint32_t index = queue->tail + 1;

	if (!queue->head || index % TB_BLOCK_ENTRIES == 0) {
		index = (pool->freed_count ? pool->freed[--pool->freed_count] : ++pool->touched) * TB_BLOCK_ENTRIES;
		*(queue->head ? &pool->next[queue->tail / TB_BLOCK_ENTRIES] : &queue->head) = index;
	}
	entry.flags |= index % TB_BLOCK_ENTRIES == TB_BLOCK_ENTRIES - 1 ? TB_ENTRY_ENDS_BLOCK : 0;
	pool->entries[index] = entry;
	pool->free_count--;
	queue->tail = index;
}

/* The entry after a queue's first, or 0. Frees the first one's block if that empties it, but does not count the packet.
 */
TB_INLINE uint32_t tb_queue_step(struct tb_entry_pool *pool, uint32_t head, uint32_t tail, unsigned head_flags)
{
	if (head != tail && !(head_flags & TB_ENTRY_ENDS_BLOCK))
		return head + 1;
	pool->freed[pool->freed_count++] = head / TB_BLOCK_ENTRIES;
	return head == tail ? 0 : pool->next[head / TB_BLOCK_ENTRIES];
}

/* The queue must not be empty. */
TB_INLINE struct tb_entry tb_queue_pop(struct tb_entry_pool *pool, struct tb_list *queue)
{
	const struct tb_entry entry = pool->entries[queue->head];

	queue->head = tb_queue_step(pool, queue->head, queue->tail, entry.flags);
	pool->free_count++;
	return entry;
}

/* Moves all of `back` to the end of `front`. */
static inline void tb_queue_splice(struct tb_entry_pool *pool, struct tb_list *front, struct tb_list *back)
{
	if (!back->head)
		return;
	if (front->head) {
		pool->entries[front->tail].flags |= TB_ENTRY_ENDS_BLOCK;
		pool->next[front->tail / TB_BLOCK_ENTRIES] = back->head;
	} else {
		front->head = back->head;
	}
	front->tail = back->tail;
	back->head = 0;
}
