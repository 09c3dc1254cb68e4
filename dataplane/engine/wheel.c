#include "dataplane/engine/wheel.h"

#define LOOK_AHEAD_SLOTS 2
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

/* Takes the top timer off a slot that has one. */
static inline uint32_t pop(struct tb_wheel *wheel, uint32_t slot)
{
	const uint32_t top = wheel->tops[slot]--, chunk = tb_wheel_chunk_of(top);

	if (top > chunk + TB_CHUNK_FIRST_TIMER)
		return wheel->words[top];
	wheel->tops[slot] = wheel->words[chunk + TB_CHUNK_BELOW];
	wheel->words[chunk + TB_CHUNK_BELOW] = wheel->free_chunk;
	wheel->free_chunk = chunk;
	tb_prefetch(&wheel->words[wheel->tops[slot]]);
	if (!wheel->tops[slot]) {
		wheel->busy_slots[slot / 64] &= ~(1ULL << slot % 64);
		if (!wheel->busy_slots[slot / 64])
			wheel->busy_words[slot / 4096] &= ~(1ULL << slot / 64 % 64);
	}
	return wheel->words[top];
}

void tb_wheel_remove(struct tb_wheel *wheel, uint32_t id)
{
	const uint32_t place = wheel->places[id];
	const uint32_t top_id = pop(wheel, wheel->words[tb_wheel_chunk_of(place) + TB_CHUNK_SLOT]);

	wheel->words[place] = top_id;
	wheel->places[top_id] = place;
	wheel->places[id] = 0;
}

uint32_t tb_wheel_fire(struct tb_wheel *wheel, uint64_t now_ns, uint32_t *restrict ids, uint32_t room)
{
	uint32_t count = 0;

	while (wheel->next_ns <= now_ns) {
		const uint64_t tick = wheel->next_ns >> wheel->tick_shift;
		const uint32_t slot = tick % TB_WHEEL_SLOTS;

		tb_prefetch(&wheel->words[wheel->tops[(slot + LOOK_AHEAD_SLOTS) % TB_WHEEL_SLOTS]]);
		while (wheel->tops[slot] && count < room)
			ids[count++] = pop(wheel, slot);
		if (wheel->tops[slot])
			break;

		const int busy = find_busy(wheel, slot);

		wheel->next_ns = busy < 0 ? TB_NEVER : (tick + (busy - slot) % TB_WHEEL_SLOTS) << wheel->tick_shift;
	}
	for (uint32_t i = 0; i < count; i++)
		wheel->places[ids[i]] = 0;
	tb_wheel_turn(wheel, now_ns);
	return count;
}
