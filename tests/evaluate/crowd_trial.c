#include "tests/evaluate/crowd_trial.h"

#include <stdlib.h>

#include "controller/offline/replay/logs.h"
#include "controller/offline/replay/replay.h"
#include "dataplane/shared/clock.h"
#include "tests/evaluate/pattern.h"

#define BULK_CLASSES 20
#define FLOOD_QUIET_SHARE 0.01
#define FLOOD_FACTOR 2
#define SAMPLE_NS (TB_SECOND_NS / 2) /* between two looks at the status */

/* The crowd's classes come first in the configuration, then the bulk classes, then the flood. */
struct judge {
	const struct crowd *crowd;
	const struct crowd_trial *trial;
	struct tb_config *config;
	struct tb_replay *replay;
	struct generator bulk, flood;
	uint64_t sample_ns;
	double failed[CROWD_MAX_CLASSES], met_samples[CROWD_MAX_CLASSES], learned_samples, sent_bits, promised_bps;
};

static void print_class(FILE *out, unsigned index, const struct crowd_class *objective)
{
	fprintf(out, "[class c%u]\nlink = up\nmatch = udp dport %u\n", index, 1 + index);
	if (objective)
		fprintf(out, "delay = %.9fs\nviolation = %.12f\n", objective->delay_s, objective->violation);
}

static struct tb_config *configure(const struct crowd *crowd, const struct crowd_trial *trial, struct tb_error *error)
{
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out) {
		tb_error_format(error, "out of memory");
		return NULL;
	}
	fprintf(out, "[link up]\nrate = %.0fbit\n", trial->link_bps);
	for (unsigned i = 0; i < crowd->class_count + BULK_CLASSES; i++)
		print_class(out, i, i < crowd->class_count ? &crowd->classes[i] : NULL);
	if (trial->has_flood)
		print_class(out, crowd->class_count + BULK_CLASSES, &crowd->classes[0]);
	fclose(out);

	struct tb_config *config = tb_config_parse(text, length, "crowd.ini", error);

	free(text);
	return config;
}

static void take_decision(const struct tb_decision *decision, void *context)
{
	const struct judge *judge = context;

	if (judge->trial->decisions)
		tb_log_decision(judge->trial->decisions, decision,
				judge->config->links[TB_LINK_UP].classes[decision->class_index].name);
}

static void take_packet(const struct tb_replay_packet *packet, void *context)
{
	struct judge *judge = context;
	const struct crowd *crowd = judge->crowd;

	if (1e-9 * (double)packet->departure_ns < crowd->duration_s)
		judge->sent_bits += 8.0 * packet->bytes;
	if (packet->class_index < crowd->class_count)
		judge->failed[packet->class_index] += 1e-9 * (double)(packet->departure_ns - packet->arrival_ns) >
						      crowd->classes[packet->class_index].delay_s;
}

static bool sample_status(struct judge *judge)
{
	struct tb_status *status = tb_replay_status(judge->replay);

	if (!status)
		return false;
	for (unsigned i = 0; i < judge->crowd->class_count; i++) {
		const enum tb_class_state state = status->links[TB_LINK_UP].classes[i].decision.state;

		judge->learned_samples += state != TB_STATE_LEARNING;
		judge->met_samples[i] += state == TB_STATE_MET;
	}
	judge->promised_bps = status->links[TB_LINK_UP].promised_bps;
	tb_status_free(status);
	return true;
}

static bool offer(struct judge *judge, uint64_t time_ns, uint32_t bytes, uint32_t class_index)
{
	if (!tb_replay_offer(judge->replay, time_ns, bytes, (struct tb_replay_label){ .class_index = class_index }, 0))
		return false;
	if (time_ns < judge->sample_ns)
		return true;
	judge->sample_ns += SAMPLE_NS;
	return sample_status(judge);
}

/* Offers the bulk and flood packets that come before a time. */
static bool offer_background(struct judge *judge, uint64_t until_ns)
{
	const struct crowd *crowd = judge->crowd;

	for (;;) {
		const bool is_flood = judge->trial->has_flood && judge->flood.time_s < judge->bulk.time_s;
		struct generator *next = is_flood ? &judge->flood : &judge->bulk;
		const uint64_t time_ns = (uint64_t)(1e9 * next->time_s);

		if (time_ns >= until_ns)
			return true;

		const uint32_t place = is_flood ? BULK_CLASSES : gsl_rng_uniform_int(next->random, BULK_CLASSES);

		if (!offer(judge, time_ns, TB_FULL_FRAME_BYTES, crowd->class_count + place))
			return false;
		if (is_flood && next->time_s > CROWD_FLOOD_STARTS * crowd->duration_s)
			next->pattern.mean_bps = FLOOD_FACTOR * judge->trial->link_bps;
		generator_next(next, INFINITY);
	}
}

static bool play(struct judge *judge)
{
	const struct crowd *crowd = judge->crowd;
	struct pattern pattern = { .mean_bps = judge->trial->link_bps, .packet_bytes = TB_FULL_FRAME_BYTES };
	bool good = true;

	generator_start(&judge->bulk, &pattern, 1, 0);
	pattern.mean_bps *= FLOOD_QUIET_SHARE;
	generator_start(&judge->flood, &pattern, 2, 0);
	for (size_t i = 0; good && i < crowd->packet_count; i++) {
		const struct crowd_packet *packet = &crowd->packets[i];

		good = offer_background(judge, packet->time_ns) &&
		       offer(judge, packet->time_ns, packet->bytes, packet->class_index);
	}
	good = good && offer_background(judge, (uint64_t)(1e9 * crowd->duration_s)) && tb_replay_finish(judge->replay);
	generator_stop(&judge->bulk);
	generator_stop(&judge->flood);
	return good;
}

static struct crowd_verdict verdict_of(const struct judge *judge)
{
	const struct crowd *crowd = judge->crowd;
	struct crowd_verdict verdict = {
		.used_share = judge->sent_bits / crowd->duration_s / judge->trial->link_bps,
		.promised_bps = judge->promised_bps,
	};

	for (unsigned i = 0; i < crowd->class_count; i++) {
		const double violations =
			judge->failed[i] / fmax(crowd->classes[i].packets, 1) / crowd->classes[i].violation;

		verdict.met_share += judge->met_samples[i] / judge->learned_samples;
		verdict.kept_classes += violations <= 1;
		if (violations > verdict.worst) {
			verdict.worst = violations;
			verdict.worst_class = i;
		}
	}
	return verdict;
}

bool crowd_trial_run(const struct crowd *crowd, const struct crowd_trial *trial, struct crowd_verdict *verdict,
		     struct tb_error *error)
{
	struct judge judge = { .crowd = crowd, .trial = trial, .config = configure(crowd, trial, error) };
	const struct tb_replay_options options = {
		.config = judge.config,
		.controller = { .on_decision = take_decision, .context = &judge },
		.on_packet = take_packet,
		.context = &judge,
	};

	if (judge.config)
		judge.replay = tb_replay_create(&options, error);

	const bool good = judge.replay && (play(&judge) || tb_fail(error, "out of memory for the packets"));

	*verdict = verdict_of(&judge);
	tb_replay_destroy(judge.replay);
	tb_config_free(judge.config);
	return good;
}
