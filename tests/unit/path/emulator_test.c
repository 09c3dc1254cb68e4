/* The emulated path against its laws. */
#include <criterion/criterion.h>
#include <math.h>

#include "dataplane/path/emulator.h"

#define PACKETS 400000

struct losses {
	double share, burst;
};

static struct losses lose(struct tb_path_spec path)
{
	struct tb_emulator emulator = { 0 };
	unsigned lost = 0, bursts = 0;
	bool was_lost = false;

	for (uint64_t i = 0; i < PACKETS; i++) {
		const bool is_lost = tb_emulator_deliver_ns(&emulator, &path, i) == TB_PATH_LOST;

		lost += is_lost;
		bursts += is_lost && !was_lost;
		was_lost = is_lost;
	}
	return (struct losses){ (double)lost / PACKETS, (double)lost / bursts };
}

Test(emulator, losses_have_their_share_and_their_bursts_their_length)
{
	const struct losses independent = lose((struct tb_path_spec){ .loss = 0.2 });
	const struct losses bursty = lose((struct tb_path_spec){ .loss = 0.2, .loss_burst = 5 });

	cr_assert_float_eq(independent.share, 0.2, 0.002);
	cr_assert_float_eq(independent.burst, 1 / 0.8, 0.01);
	cr_assert_float_eq(bursty.share, 0.2, 0.006);
	cr_assert_float_eq(bursty.burst, 5, 0.12);
}

Test(emulator, the_seed_decides_the_losses)
{
	const double share = lose((struct tb_path_spec){ .loss = 0.1, .seed = 1 }).share;

	cr_assert_eq(lose((struct tb_path_spec){ .loss = 0.1, .seed = 1 }).share, share);
	cr_assert_neq(lose((struct tb_path_spec){ .loss = 0.1, .seed = 2 }).share, share);
}

/* Between two even draws on [-j, j] the variance is, on average, 2/3 of their j^2 / 3. */
Test(emulator, jitter_keeps_the_order_and_the_mean_at_any_packet_rate)
{
	const struct tb_path_spec path = { .delay_ns = 10000000, .jitter_ns = 2000000 };

	for (uint64_t gap_ns = 50003; gap_ns < 100000000; gap_ns *= 40) {
		struct tb_emulator emulator = { 0 };
		double sum = 0, squares = 0;
		uint64_t last_ns = 0, faults = 0;

		for (uint64_t now_ns = 0; now_ns < PACKETS * gap_ns; now_ns += gap_ns) {
			const uint64_t due_ns = tb_emulator_deliver_ns(&emulator, &path, now_ns);
			const double offset = ((double)(due_ns - now_ns) - 1e7) / 2e6;

			faults += due_ns < last_ns || fabs(offset) > 1;
			last_ns = due_ns;
			sum += offset;
			squares += offset * offset;
		}
		cr_assert_eq(faults, 0);
		cr_assert_float_eq(sum / PACKETS, 0, 0.03);
		cr_assert_float_eq(squares / PACKETS, 2.0 / 9, 0.012);
	}
}
