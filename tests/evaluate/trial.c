#include "tests/evaluate/trial.h"

#include <math.h>
#include <stdlib.h>

#include "controller/offline/replay/feed.h"
#include "controller/offline/replay/logs.h"
#include "tests/evaluate/fifo.h"

struct step {
	double time_s, rate_bps, promised_share;
};

/* A packet is reported only once it has left, so the decisions wait here until the packets have caught up. */
struct judge {
	const struct trial *trial;
	struct step *steps;
	size_t step_count, capacity, applied;
	bool is_out_of_memory;
	struct fifo alone;
	double failed_packets, promised_packets;
};

static void take_decision(const struct tb_decision *decision, void *context)
{
	struct judge *judge = context;

	if (judge->trial->decisions)
		tb_log_decision(judge->trial->decisions, decision, "trial");
	if (judge->step_count == judge->capacity) {
		struct step *steps = reallocarray(judge->steps, 2 * judge->capacity + 64, sizeof(*steps));

		if (!steps) {
			judge->is_out_of_memory = true;
			return;
		}
		judge->steps = steps;
		judge->capacity = 2 * judge->capacity + 64;
	}
	judge->steps[judge->step_count++] =
		(struct step){ 1e-9 * (double)decision->time_ns, (double)decision->settings.reserved_bps,
			       fmax(decision->promised_violation, 0) };
}

static void take_packet(const struct tb_replay_packet *packet, void *context)
{
	struct judge *judge = context;
	const double time_s = 1e-9 * (double)packet->arrival_ns;

	for (; judge->applied < judge->step_count && judge->steps[judge->applied].time_s <= time_s; judge->applied++)
		fifo_set_rate(&judge->alone, judge->steps[judge->applied].time_s,
			      judge->steps[judge->applied].rate_bps);
	fifo_offer(&judge->alone, time_s, packet->bytes);
	judge->promised_packets += judge->applied ? judge->steps[judge->applied - 1].promised_share : 0;
	judge->failed_packets += 1e-9 * (double)(packet->departure_ns - packet->arrival_ns) > judge->trial->delay_s;
}

static double mean_reserved_bps(const struct judge *judge, double end_s)
{
	double bits = 0;

	for (size_t i = 0; i < judge->step_count; i++) {
		const double until_s = i + 1 < judge->step_count ? fmin(judge->steps[i + 1].time_s, end_s) : end_s;

		bits += judge->steps[i].rate_bps * fmax(until_s - fmax(judge->steps[i].time_s, TRIAL_SETTLING_S), 0);
	}
	return end_s > TRIAL_SETTLING_S ? bits / (end_s - TRIAL_SETTLING_S) : NAN;
}

static struct tb_config *configure(const struct trial *trial, struct tb_error *error)
{
	char text[256];
	const int length = snprintf(text, sizeof(text),
				    "[link up]\nrate = %.0fbit\n"
				    "[class trial]\nlink = up\nceil = %.0fbit\ndelay = %.9fs\nviolation = %.12f\n",
				    fmin(10 * trial->ceil_bps, TB_MAX_RATE_BPS), trial->ceil_bps, trial->delay_s,
				    trial->violation);

	return tb_config_parse(text, (size_t)length, "trial.ini", error);
}

static bool play(const struct tb_trace *trace, const struct tb_config *config, struct judge *judge,
		 struct tb_error *error)
{
	const struct tb_replay_options options = {
		.config = config,
		.controller = { .on_decision = take_decision, .context = judge },
		.on_packet = take_packet,
		.context = judge,
	};
	struct tb_feed feed = { .replay = tb_replay_create(&options, error) };

	variant_choose(judge->trial->method);

	const bool good = feed.replay && tb_feed_run(&feed, trace, error);

	variant_choose(VARIANT_WHOLE);
	tb_replay_destroy(feed.replay);
	tb_feed_release(&feed);
	return good && (!judge->is_out_of_memory || tb_fail(error, "out of memory for the decisions"));
}

bool trial_run(const struct tb_trace *trace, const struct trial *trial, struct verdict *verdict, struct tb_error *error)
{
	struct judge judge = { .trial = trial, .alone.delay_s = trial->delay_s };
	struct tb_config *config = configure(trial, error);
	const bool good = config && play(trace, config, &judge, error);

	if (good)
		*verdict = (struct verdict){
			.failed_share = judge.failed_packets / judge.alone.offered,
			.alone_share = fifo_lost_share(&judge.alone),
			.promised_share = judge.promised_packets / judge.alone.offered,
			.reserved_bps = mean_reserved_bps(&judge, 1e-9 * (double)trace->duration_ns),
		};
	free(judge.steps);
	tb_config_free(config);
	return good;
}
