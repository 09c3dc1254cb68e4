/*
 * Fits a Markov-modulated source to the amounts seen in a run of slots. The amounts are divided into the levels that
 * leave the least variance within each. A level is a state: it keeps the law of its own amounts, and the chain moves
 * as the slots did. The source's mean is that of the data, and its peak is within 1% of their range of the data's.
 *
 * A state is read off its slot alone. Where the data's hidden states overlap, the fit forgets sooner than they do;
 * longer slots lessen that.
 */
#pragma once

#include <tailbound/source.h>

#define TB_FIT_MAX_LEVELS 32
#define TB_FIT_MAX_GAP_STATES 32

struct tb_slot_amount {
	uint64_t slot;
	double amount; /* packets or bytes; not negative */
};

struct tb_fit_options {
	unsigned levels; /* at most this many, from 1; they are the last states, in rising order */
	/*
	 * If not 0, empty slots belong to no level. Up to this many further states count how long a gap has lasted, the
	 * last standing for all longer ones. They let the source send frames at a fixed period of up to so many slots.
	 */
	unsigned gap_states;
	/*
	 * If not 0, the source may exceed the data's peak. The largest slot stands for an exponential tail above it,
	 * whose mean is that by which so many of the largest slots exceed the least of them. The source's mean grows
	 * slightly.
	 */
	uint64_t tail_slots;
	TB_MODEL_RESERVED;
};

/*
 * The run covers the slots from 0 up to, but without, `slots`. Empty slots need no entry and take no time. Entries are
 * in order, and those of one slot add up. TB_MODEL_TOO_LITTLE_DATA with fewer than two slots, or if all are empty.
 */
TB_MODEL_API enum tb_model_status tb_source_fit(const struct tb_slot_amount *amounts, size_t count, uint64_t slots,
						const struct tb_fit_options *options, struct tb_source **source);
