#include "dataplane/engine/wheel.h"

#define SUMMARY_WORDS (TB_WHEEL_SLOTS / 64 / 64)

/* The first busy slot at or after `from`, going round, or -1. */
static int find_busy(const struct tb_wheel *wheel, uint32_t from)
{
	const uint64_t here = wheel->busy_slots[from / 64] >> from % 64;

	if (here)
		return (int)from + __builtin_ctzll(here);

	const uint32_t first_word = from / 64 + 1;
	uint64_t mask = ~0ULL << first_word % 64;

	for (uint32_t step = 0; step <= SUMMARY_WORDS; step++, mask = ~0ULL) {
		const uint32_t summary = (first_word / 64 + step) % SUMMARY_WORDS;
		const uint64_t words = wheel->busy_words[summary] & mask;

		if (words) {
			const uint32_t word = summary * 64 + __builtin_ctzll(words);

			return (int)word * 64 + __builtin_ctzll(wheel->busy_slots[word]);
		}
	}
	return -1;
}

uint32_t tb_wheel_fire(struct tb_wheel *wheel, uint64_t now_ns)
{
	uint32_t first = 0, *last = &first;

	while (wheel->next_ns <= now_ns) {
		const uint64_t tick = wheel->next_ns >> TB_TICK_SHIFT;
		const uint32_t slot = tick % TB_WHEEL_SLOTS;

		for (uint32_t id = wheel->heads[slot]; id; id = wheel->timers[id].next) {
			wheel->timers[id].slot_plus_1 = 0;
			*last = id;
			last = &wheel->timers[id].next_fired;
		}
		wheel->heads[slot] = 0;
		tb_wheel_clear_slot(wheel, slot);

		const int busy = find_busy(wheel, slot);

		wheel->next_ns = busy < 0 ? TB_NEVER : (tick + (busy - slot) % TB_WHEEL_SLOTS) << TB_TICK_SHIFT;
	}
	*last = 0;
	return first;
}
