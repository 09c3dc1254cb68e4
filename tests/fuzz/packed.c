/* The decompressing input, drained as a parser would: however it is asked, it gives the same bytes. */

#include "controller/text/input.h"
#include "tests/fuzz/trace.h"

#define MOST_BYTES (1 << 20)

/* A sum that depends on the bytes and their places; 0 if the input fails, or holds too much. */
static uint64_t drain(const uint8_t *data, size_t size, size_t step)
{
	struct tb_error error = { "" };
	struct tb_input input;
	uint64_t sum = 1;
	bool more = tb_input_open_memory(&input, data, size, "fuzz", &error);

	while (more && input.offset <= MOST_BYTES) {
		more = tb_input_need(&input, step);

		const size_t count = more ? step : input.unread.left;

		for (size_t i = 60 - (input.offset + 60) % 61; i < count; i += 61)
			sum = 31 * sum + input.unread.at[i];
		tb_input_skip(&input, count);
	}
	require(!input.failed || *error.text);
	tb_input_close(&input);
	return input.failed || input.offset > MOST_BYTES ? 0 : 2 * (sum + input.offset) + 1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const uint64_t small = drain(data, size, 100), large = drain(data, size, 200000);

	require(!small || !large || small == large);
	return 0;
}
