#include "controller/offline/capacity/mix_trial.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/replay/replay.h"
#include "controller/text/units.h"
#include "dataplane/shared/settings.h"

#define FIRST_PORT 5001 /* of the match lines that stand in for the user's own */
#define BULK_TAG UINT32_MAX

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

static void print_class(FILE *out, const struct tb_mix_class *class, unsigned index)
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
	fprintf(out, "delay = %s\nviolation = %.12g%%\n", tb_time_setting(class->delay_s).text, 100 * class->violation);
}

char *tb_mix_configuration(const struct tb_mix *mix, double link_bps)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;
	fprintf(out, "[link up]\nrate = %s\n", tb_rate_setting((uint64_t)link_bps).text);
	for (unsigned i = 0; i < mix->part_count; i++)
		print_class(out, mix->parts[i].class, i);
	if (fclose(out) == 0)
		return text;
	free(text);
	return NULL;
}

static struct tb_config *configure(const struct tb_mix *mix, double link_bps, struct tb_error *error)
{
	char *text = tb_mix_configuration(mix, link_bps);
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
	const struct tb_replay_label bulk = { .class_index = link->default_class };
	const double bulk_gap_ns = 8e9 * TB_BULK_FRAME_BYTES / (double)link->spec.rate_bps;
	struct tb_replay_label labels[TB_MIX_MAX_CLASSES];
	struct tb_copies_row next;
	double bulk_ns = 0;

	for (unsigned i = 0; i < mix->part_count; i++)
		labels[i] = label_of(config, mix->parts[i].class->name);
	while (tb_copies_next(copies, &next)) {
		struct tb_trace_cursor cursor = { &next.row, &next.row + 1, 0, mix->parts[next.part].trace.mtu_bytes };
		struct tb_trace_packet packet;

		while ((uint64_t)bulk_ns < next.row.time_ns) {
			if (!tb_replay_offer(replay, (uint64_t)bulk_ns, TB_BULK_FRAME_BYTES, bulk, BULK_TAG))
				return false;
			bulk_ns += bulk_gap_ns;
		}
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
