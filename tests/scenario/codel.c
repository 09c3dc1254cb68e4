/* CoDel's control law against RFC 8289, and the start and end of overload. */

#include "tests/scenario/rig.h"

#define RATE_BPS (50 * MBIT)

static struct rig one_class(enum tb_flows flows)
{
	struct tb_class_spec spec = rig_spec(0, RATE_BPS, 10000);
	struct rig rig = rig_link(RATE_BPS);

	spec.flows = flows;
	spec.settings.target_ns = 5 * MS;
	rig_set(&rig, 0, spec);
	return rig;
}

/* A queue of 30 ms stands, and the sender keeps to the link's rate. Drop n + 1 follows drop n by 100 ms / sqrt(n). */
Test(codel, the_interval_shrinks_with_the_root_of_the_count)
{
	for (int flows = TB_FLOWS_FIFO; flows <= TB_FLOWS_HOSTS; flows++) {
		struct source source = { .rate_bps = RATE_BPS, .bytes = 1250 };
		struct rig rig = one_class(flows);
		uint64_t last_ns = 0;

		rig_offer(&rig, &source, 150);
		for (uint64_t drops = 0; drops < 8; drops++) {
			while (source.dropped == drops && rig.now_ns < 3 * SECOND)
				rig_run(&rig, &source, 1, MS / 5);
			if (drops)
				assert_near(rig.now_ns - last_ns, 100 * MS / sqrt((double)drops), 0.02);
			last_ns = rig.now_ns;
		}
		rig_close(&rig, 1);
	}
}

/* Whether the queue then runs slowly or stays empty, a later burst of 60 ms passes whole. */
Test(codel, overload_ends_with_the_flood)
{
	for (int is_silent = 0; is_silent < 2; is_silent++) {
		struct source source = { .rate_bps = 2.0 * RATE_BPS, .bytes = 1250 };
		struct rig rig = one_class(TB_FLOWS_FIFO);

		rig_run(&rig, &source, 1, SECOND);
		cr_assert_gt(source.dropped, source.offered / 3);
		source.rate_bps = is_silent ? 1 : 0.9 * RATE_BPS;
		source.is_poisson = true;
		rig_run(&rig, &source, 1, 400 * MS);
		rig_restart(&source, 1);
		source.is_poisson = false;
		rig_offer(&rig, &source, 300);
		rig_wait(&rig, SECOND);
		cr_assert_eq(source.dropped, 0);
		rig_close(&rig, 1);
	}
}
