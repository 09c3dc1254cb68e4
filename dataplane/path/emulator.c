#include "dataplane/path/emulator.h"

#include "dataplane/classify/hash.h"

/* The draw with this number in a stream, uniform on [0, 1). */
static double draw(uint32_t seed, uint32_t stream, uint64_t number)
{
	const uint64_t start = tb_hash_fold(((uint64_t)seed << 32 | stream) + 1, TB_HASH_ODD);
	const uint64_t state = start + (number + 1) * TB_HASH_ODD;

	return (double)(tb_hash_fold(tb_hash_fold(state, state ^ TB_HASH_ODD), TB_HASH_ODD) >> 11) * 0x1p-53;
}

/*
 * Gilbert's model: a burst goes on with probability 1 - 1 / burst, and starts as often as makes the share `loss` lost.
 * Without a burst length, each packet is lost independently.
 */
static bool is_lost(struct tb_emulator *emulator, const struct tb_path_spec *path)
{
	const uint32_t stream = (emulator->lane + 1) * TB_LINKS + emulator->link;
	double chance = path->loss;

	if (path->loss_burst > 0)
		chance = emulator->is_losing ? 1 - 1 / path->loss_burst
					     : path->loss / (1 - path->loss) / path->loss_burst;
	emulator->is_losing = draw(path->seed, stream, emulator->packets++) < chance;
	return emulator->is_losing;
}

/*
 * The offset from the mean delay is drawn evenly from -jitter to +jitter once in 2 jitter, and runs straight between
 * the draws. So it never falls faster than time passes: no packet overtakes another, and none has to be held back for
 * that, which would raise the mean with the packet rate.
 */
static double jitter_ns(const struct tb_path_spec *path, uint32_t link, uint64_t now_ns)
{
	const uint64_t period_ns = 2 * path->jitter_ns, knot = now_ns / period_ns;
	const double share = (double)(now_ns % period_ns) / (double)period_ns;
	const double level = (1 - share) * draw(path->seed, link, knot) + share * draw(path->seed, link, knot + 1);

	return (2 * level - 1) * (double)path->jitter_ns;
}

uint64_t tb_emulator_deliver_ns(struct tb_emulator *emulator, const struct tb_path_spec *path, uint64_t now_ns)
{
	if (path->loss > 0 && is_lost(emulator, path))
		return TB_PATH_LOST;

	const int64_t offset_ns = path->jitter_ns ? (int64_t)jitter_ns(path, emulator->link, now_ns) : 0;
	const uint64_t due_ns = now_ns + path->delay_ns + (uint64_t)offset_ns;

	/* A reload may shorten the delay. */
	if (due_ns > emulator->last_ns)
		emulator->last_ns = due_ns;
	return emulator->last_ns;
}
