/*
 * CoDel (RFC 8289) keeps a standing queue near its target, from the time that each packet has waited. Once the wait
 * has stayed high for an interval, its control law drops or marks a packet every interval / sqrt(count).
 *
 * That law takes many seconds to catch up with a sender that does not slow down. A queue that ignores it is therefore
 * in overload: every packet that has waited longer than the target is dropped or marked, until an interval passes
 * with none.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Times here are in units of 1,024 ns, and wrap. */
#define TB_CODEL_SHIFT 10
/* The interval is this plus the target, which gives the RFC's 100 ms at its target of 5 ms. */
#define TB_CODEL_ROUND_TRIP (95000000 >> TB_CODEL_SHIFT)

enum tb_codel_phase {
	TB_CODEL_LOW,
	TB_CODEL_HIGH, /* the wait is high, but no signal has come due yet */
	TB_CODEL_DROPPING,
	TB_CODEL_OVERLOAD,
};

enum tb_signal {
	TB_SIGNAL_NONE,
	TB_SIGNAL_MARK, /* or drop, if the packet cannot be marked */
	TB_SIGNAL_DROP,
};

/* What stands behind the packet that leaves. */
enum tb_codel_queue {
	TB_CODEL_LONG,
	TB_CODEL_SHORT,  /* never in overload, however slowly it moves */
	TB_CODEL_SPARED, /* short, and this packet must not be dropped: a signal waits for the next */
};

struct tb_codel {
	uint32_t due;   /* of the next signal, or of the next change of phase */
	uint32_t began; /* when the phase began or, while dropping, when the queue was last short */
	uint16_t count;
	uint8_t phase;
};

static inline uint32_t tb_codel_time(uint64_t ns)
{
	return (uint32_t)(ns >> TB_CODEL_SHIFT);
}

/* A wait below this is low. The queue swings above the level at which drops start, so that lies below the target. */
static inline uint32_t tb_codel_threshold(uint32_t target)
{
	return target - target / 4;
}

/* For a packet that leaves its queue. */
enum tb_signal tb_codel_dequeue(struct tb_codel *codel, uint64_t now_ns, uint64_t wait_ns, uint32_t target,
				enum tb_codel_queue queue);
