/* A mix's answer, replayed with other shifts than it was found with, beside twenty bulk classes that fill the link. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "controller/offline/capacity/mix_trial.h"
#include "tests/bench/capacity/tables.h"
#include "tests/evaluate/captures.h"
#include "tests/evaluate/crowd.h"

#define MAX_PARTS 4
#define DURATION_S 90
#define DRAWS 5
#define UNUSED_SEEDS 100 /* and those after it; the search has used the first few */

#define PART(trace, number, delay_ms, share)                                                                           \
	{                                                                                                              \
		.name = (trace), .copies = (number), .delay_s = (delay_ms) / 1e3, .violation = (share)                 \
	}

static const struct tb_mix_class mixes[][MAX_PARTS] = {
	{ PART("LAN", 40, 20, 0.01) },
	{ PART("video", 8, 20, 0.01) },
	{ PART("web", 40, 20, 0.01) },
	{ PART("VoIP", 20, 5, 0.001), PART("LAN", 15, 20, 0.01), PART("web", 10, 50, 0.01),
	  PART("video", 3, 100, 0.01) },
	{ PART("game", 20, 10, 0.01), PART("call", 20, 20, 0.01), PART("phone web", 10, 100, 0.01),
	  PART("adaptive video", 10, 300, 0.01) },
};

/* A crowd has a class for each copy, and a mix one for each trace. */
static void join_copies(struct crowd *crowd, const struct tb_mix *mix)
{
	uint16_t part_of[CROWD_MAX_CLASSES] = { 0 };
	unsigned copy = 0;

	for (unsigned part = 0; part < mix->part_count; part++) {
		const struct tb_mix_class *class = mix->parts[part].class;

		for (unsigned i = 0; i < class->copies; i++)
			part_of[copy++] = (uint16_t)part;
		crowd->classes[part] = (struct crowd_class){ .delay_s = class->delay_s, .violation = class->violation };
	}
	crowd->class_count = mix->part_count;
	for (struct crowd_packet *packet = crowd->packets; packet < crowd->packets + crowd->packet_count; packet++) {
		packet->class_index = part_of[packet->class_index];
		crowd->classes[packet->class_index].packets++;
	}
}

static double least_link_bps(const struct tb_mix *mix, unsigned long seed)
{
	struct crowd_part parts[MAX_PARTS + 1] = { 0 };
	struct crowd crowd;

	for (unsigned i = 0; i < mix->part_count; i++) {
		const struct tb_mix_class *class = mix->parts[i].class;

		parts[i] = (struct crowd_part){ .trace = &mix->parts[i].trace,
						.copies = class->copies,
						.delay_s = class->delay_s,
						.violation = class->violation };
	}
	if (!crowd_make(&crowd, parts, DURATION_S, seed))
		evaluation_fail("out of memory");
	join_copies(&crowd, mix);

	const double link_bps = crowd_least_link_bps(&crowd);

	free(crowd.packets);
	return link_bps;
}

/* The greatest share of a class that is late or lost, in violations. */
static double worst_class(struct tb_mix *mix, uint64_t seed)
{
	const struct tb_copies_plan plan = { DURATION_S * UINT64_C(1000000000), 1, seed };
	struct tb_copies_part parts[MAX_PARTS];
	struct tb_error error;
	double worst = 0;

	for (unsigned i = 0; i < mix->part_count; i++)
		parts[i] =
			(struct tb_copies_part){ .trace = &mix->parts[i].trace, .copies = mix->parts[i].class->copies };
	if (!tb_mix_replay(mix, parts, &plan, mix->recommended_bps, &error))
		evaluation_fail(error.text);
	for (const struct tb_mix_part *part = mix->parts; part < mix->parts + mix->part_count; part++)
		worst = fmax(worst,
			     (double)part->missed_packets / (double)part->offered_packets / part->class->violation);
	return worst;
}

static void print_row(struct tb_mix *mix)
{
	double least_bps = INFINITY, most_bps = 0;

	for (unsigned i = 0; i < mix->part_count; i++) {
		const struct tb_mix_class *class = mix->parts[i].class;

		printf("%s %u %s at %g ms", i ? "," : "|", class->copies, class->name, 1e3 * class->delay_s);
	}
	for (unsigned draw = 1; draw <= DRAWS; draw++) {
		const double link_bps = least_link_bps(mix, draw);

		least_bps = fmin(least_bps, link_bps);
		most_bps = fmax(most_bps, link_bps);
	}
	printf(" | %.3g | %.3g to %.3g | %.3g | %.3g | %.0f |", mix->mean_bps / 1e6, least_bps / 1e6, most_bps / 1e6,
	       mix->recommended_bps / 1e6, mix->model_bps / 1e6, mix->apart_bps / 1e6);
	for (unsigned draw = 1; draw <= DRAWS; draw++)
		printf(" %.2f%s", worst_class(mix, UNUSED_SEEDS + draw), draw < DRAWS ? "," : " |\n");
	fflush(stdout);
}

void print_mixes_table(const char *folder)
{
	static struct tb_mix mix;
	struct tb_error error;

	puts("| Mix | Mean, Mbit/s | Least link | Recommended | Model | Apart | Worst class, in violations |\n"
	     "|---|--:|--:|--:|--:|--:|--:|");
	for (size_t i = 0; i < sizeof(mixes) / sizeof(*mixes); i++) {
		mix = (struct tb_mix){ .budget = TB_MIX_BUDGET };
		for (const struct tb_mix_class *class = mixes[i]; class < mixes[i] + MAX_PARTS && class->name;
		     class ++) {
			mix.parts[mix.part_count].class = class;
			capture_read(folder, class->name, &mix.parts[mix.part_count++].trace);
		}
		if (!tb_mix_run(&mix, &error))
			evaluation_fail(error.text);
		print_row(&mix);
		tb_mix_release(&mix);
	}
	putchar('\n');
}
