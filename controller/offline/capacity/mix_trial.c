#include "controller/offline/capacity/mix_trial.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/replay/replay.h"
#include "controller/text/units.h"
#include "dataplane/shared/settings.h"

#define FIRST_PORT 5001 /* of the match lines that stand in for the user's own */
#define BULK_TAG UINT32_MAX
/* A class that is taken for overloaded borrows as an equal of each busy class, so one bulk class would be too kind. */
#define BULK_CLASSES 20
#define FLOORS_SHARE 0.9 /* of the link; the rest covers bulk traffic's twentieth, and rounding */

static void print_value(FILE *out, const char *text)
{
	if (!text[strcspn(text, "\";#[]")]) {
		fputs(text, out);
		return;
	}
	fputc('"', out);
	for (; *text; text++)
		fprintf(out, *text == '"' ? "\"%c" : "%c", *text);
	fputc('"', out);
}

/*
 * A class's `rate`: its mean, and its share of what the means leave of the link; 0 for none. A class that holds many
 * users can fill the link as TCP does. The controller then takes it for overloaded, and it keeps only this.
 */
static uint64_t floor_of(const struct tb_mix *mix, unsigned index, double link_bps)
{
	const struct tb_capacity *own = &mix->parts[index].alone;
	double mean_bps = 0, excess_bps = 0;

	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++) {
		mean_bps += part->alone.mean_bps;
		excess_bps += part->alone.recommended_bps - part->alone.mean_bps;
	}
	if (!(mean_bps > 0))
		return 0;

	const double spare_bps = FLOORS_SHARE * link_bps - mean_bps;
	const double floor_bps =
		spare_bps > 0 && excess_bps > 0
			? own->mean_bps + (own->recommended_bps - own->mean_bps) * fmin(spare_bps / excess_bps, 1)
			: own->mean_bps * fmin(FLOORS_SHARE * link_bps / mean_bps, 1);

	return floor_bps < TB_MIN_RATE_BPS ? 0 : (uint64_t)tb_rate_round_up(floor_bps);
}

static void print_class(FILE *out, const struct tb_mix_class *class, unsigned index, uint64_t floor_bps)
{
	fputs("\n[class ", out);
	print_value(out, class->name);
	fputs("]\nlink = up\n", out);
	if (!class->match_count)
		fprintf(out, "; Replace this line with one that matches the traffic.\nmatch = udp dport %u\n",
			FIRST_PORT + index);
	for (unsigned i = 0; i < class->match_count; i++) {
		fputs("match = ", out);
		print_value(out, class->matches[i]);
		fputc('\n', out);
	}
	if (floor_bps)
		fprintf(out, "rate = %s\n", tb_rate_setting(floor_bps).text);
	fprintf(out, "delay = %s\nviolation = %.12g%%\n", tb_time_setting(class->delay_s).text, 100 * class->violation);
}

static struct tb_quantity bulk_name(unsigned index)
{
	struct tb_quantity name;

	snprintf(name.text, sizeof(name.text), "bulk traffic of the trial %u", index);
	return name;
}

static char *write_configuration(const struct tb_mix *mix, double link_bps, unsigned bulk_classes)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;
	fprintf(out, "[link up]\nrate = %s\n", tb_rate_setting((uint64_t)link_bps).text);
	for (unsigned i = 0; i < mix->part_count; i++)
		print_class(out, mix->parts[i].class, i, floor_of(mix, i, link_bps));
	for (unsigned i = 0; i < bulk_classes; i++)
		fprintf(out, "[class %s]\nlink = up\nmatch = tcp dport %u\n", bulk_name(i).text, 1 + i);
	if (fclose(out) == 0)
		return text;
	free(text);
	return NULL;
}

char *tb_mix_configuration(const struct tb_mix *mix, double link_bps)
{
	return write_configuration(mix, link_bps, 0);
}

static struct tb_config *configure(const struct tb_mix *mix, double link_bps, struct tb_error *error)
{
	char *text = write_configuration(mix, link_bps, BULK_CLASSES);
	struct tb_config *config = text ? tb_config_parse(text, strlen(text), "the mix's configuration", error) : NULL;

	if (!text)
		tb_error_format(error, "out of memory");
	free(text);
	return config;
}

bool tb_mix_check_configuration(const struct tb_mix *mix, struct tb_error *error)
{
	struct tb_config *config = configure(mix, TB_MAX_RATE_BPS, error);
	const bool is_valid = config;

	tb_config_free(config);
	return is_valid;
}

static void count_packet(const struct tb_replay_packet *packet, void *context)
{
	if (packet->tag == BULK_TAG)
		return;

	struct tb_mix_part *part = &((struct tb_mix *)context)->parts[packet->tag];

	part->offered_packets++;
	part->missed_packets += (double)(packet->departure_ns - packet->arrival_ns) > part->class->delay_s * 1e9;
}

static struct tb_replay_label label_of(const struct tb_config *config, const char *name)
{
	const struct tb_link_config *link = &config->links[TB_LINK_UP];
	uint32_t index = 0;

	while (index + 1 < link->class_count && strcmp(link->classes[index].name, name) != 0)
		index++;
	return (struct tb_replay_label){ .class_index = index };
}

static bool play(const struct tb_mix *mix, const struct tb_config *config, struct tb_copies *copies,
		 struct tb_replay *replay)
{
	const struct tb_plan_link *link = &config->plan.links[TB_LINK_UP];
	const double bulk_gap_ns = 8e9 * TB_BULK_FRAME_BYTES / (double)link->spec.rate_bps;
	struct tb_replay_label labels[TB_MIX_MAX_CLASSES], bulk[BULK_CLASSES];
	struct tb_copies_row next;
	uint64_t bulk_count = 0;

	for (unsigned i = 0; i < BULK_CLASSES; i++)
		bulk[i] = label_of(config, bulk_name(i).text);
	for (unsigned i = 0; i < mix->part_count; i++)
		labels[i] = label_of(config, mix->parts[i].class->name);
	while (tb_copies_next(copies, &next)) {
		struct tb_trace_cursor cursor = { &next.row, &next.row + 1, 0, mix->parts[next.part].trace.mtu_bytes };
		struct tb_trace_packet packet;

		for (uint64_t time_ns; (time_ns = (uint64_t)((double)bulk_count * bulk_gap_ns)) < next.row.time_ns;
		     bulk_count++)
			if (!tb_replay_offer(replay, time_ns, TB_BULK_FRAME_BYTES, bulk[bulk_count % BULK_CLASSES],
					     BULK_TAG))
				return false;
		while (tb_trace_next(&cursor, &packet))
			if (!tb_replay_offer(replay, packet.time_ns, packet.bytes, labels[next.part], next.part))
				return false;
	}
	return tb_replay_finish(replay);
}

bool tb_mix_replay(struct tb_mix *mix, const struct tb_copies_part *parts, const struct tb_copies_plan *plan,
		   double link_bps, struct tb_error *error)
{
	struct tb_config *config = configure(mix, link_bps, error);
	const struct tb_replay_options options = {
		.config = config, .link = TB_LINK_UP, .seed = 1, .on_packet = count_packet, .context = mix
	};
	struct tb_replay *replay = config ? tb_replay_create(&options, error) : NULL;
	struct tb_copies *copies = tb_copies_start(parts, mix->part_count, plan);

	for (unsigned i = 0; i < mix->part_count; i++)
		mix->parts[i].offered_packets = mix->parts[i].missed_packets = 0;

	const bool good = replay && ((copies && play(mix, config, copies, replay)) ||
				     tb_fail(error, "out of memory while replaying the mix; give --model-only"));

	free(copies);
	tb_replay_destroy(replay);
	tb_config_free(config);
	return good;
}
