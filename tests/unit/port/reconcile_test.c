/* A simulated port whose true losses are known, with counters that lag as those of real drivers do. */

#include <criterion/criterion.h>

#include "dataplane/port/reconcile.h"
#include "dataplane/shared/clock.h"

struct losses {
	double in_driver, without_socket; /* shares of the arrivals */
};

static struct tb_port_reading reading;
static uint64_t truly_lost;

/* 60 s of traffic that comes and goes, and 5 s of silence. Returns the unaccounted packets at the end. */
static uint64_t simulate(unsigned seed, struct losses losses)
{
	struct tb_port_counters *counters = &reading.state.counters;
	struct tb_reconciler reconciler = { 0 };
	uint64_t on_wire = 5000000, in_driver = 0; /* the NIC has not yet shown its last 2 s before the start */

	reading = (struct tb_port_reading){ .state.has_probe = true, .nic_received_packets = 3000000 };
	truly_lost = 0;
	for (uint64_t step = 0; step < 650; step++) {
		const uint64_t arrived = step < 600 && step > 30 && rand_r(&seed) % 4 ? rand_r(&seed) % 100000 : 0;
		const uint64_t dropped = (uint64_t)(losses.in_driver * (double)arrived);
		const uint64_t strays = (uint64_t)(losses.without_socket * (double)(arrived - dropped));
		const uint64_t missed = (arrived - dropped - strays) / 50;

		on_wire += arrived;
		if (step % 20 == 19)
			reading.nic_received_packets = on_wire;
		counters->probe_packets += arrived - dropped;
		reading.no_socket_packets += strays;
		counters->missed_packets += missed;
		reading.waiting_packets += in_driver;
		in_driver = arrived - dropped - strays - missed;
		/* The worker stands still for 3 s now and then. */
		if (step % 100 < 70) {
			counters->received_packets += reading.waiting_packets;
			reading.waiting_packets = 0;
		}
		truly_lost += dropped + strays;
		tb_reconciler_update(&reconciler, &reading, step * 100 * TB_MILLISECOND_NS);
		tb_reconciler_explain(&reconciler, &reading);
		cr_assert_leq(counters->unaccounted_packets, truly_lost, "seed %u, step %lu", seed, step);
	}
	return counters->unaccounted_packets;
}

Test(reconcile, finds_nothing_where_every_loss_is_counted)
{
	for (unsigned seed = 1; seed <= 50; seed++) {
		cr_assert_eq(simulate(seed, (struct losses){ 0, 0 }), 0);
		cr_assert_str_empty(reading.state.loss_cause);
	}
}

Test(reconcile, finds_every_frame_of_a_queue_without_a_socket)
{
	for (unsigned seed = 1; seed <= 50; seed++) {
		const uint64_t found = simulate(seed, (struct losses){ 0, seed % 2 ? 0.5 : 0.0001 });

		cr_assert(found && found == truly_lost);
		cr_assert(strstr(reading.state.loss_cause, "no AF_XDP socket"));
	}
}

Test(reconcile, finds_every_frame_that_the_driver_drops)
{
	for (unsigned seed = 1; seed <= 50; seed++) {
		const uint64_t found = simulate(seed, (struct losses){ 0.01, 0 });

		cr_assert(found && found == truly_lost);
		cr_assert(strstr(reading.state.loss_cause, "its driver does not deliver"));
	}
}

Test(reconcile, finds_frames_that_the_nic_fails_to_send_and_survives_its_reset)
{
	struct tb_reconciler reconciler = { 0 };

	for (uint64_t step = 0; step < 60; step++) {
		reading.nic_unsent_packets = step < 10 ? 1000 : step < 20 ? 1030 : step < 30 ? 0 : 12;
		reading.state.counters.error_packets = step < 10 ? 0 : 5;
		tb_reconciler_update(&reconciler, &reading, step * 100 * TB_MILLISECOND_NS);
	}
	tb_reconciler_explain(&reconciler, &reading);
	cr_expect_eq(reading.state.counters.unaccounted_packets, 30 + 12 - 5);
}
