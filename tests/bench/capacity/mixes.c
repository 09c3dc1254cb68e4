/* A mix's answer, replayed with other shifts than it was found with, beside twenty bulk classes that fill the link. */
#include <math.h>
#include <stdlib.h>

#include "controller/offline/capacity/mix.h"
#include "tests/bench/capacity/tables.h"
#include "tests/evaluate/captures.h"
#include "tests/evaluate/crowd_trial.h"

#define MAX_PARTS 4
#define DURATION_S 90
#define DRAWS 3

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
		crowd->classes[part] = (struct crowd_class){ class->delay_s, class->violation, 0 };
	}
	crowd->class_count = mix->part_count;
	for (struct crowd_packet *packet = crowd->packets; packet < crowd->packets + crowd->packet_count; packet++) {
		packet->class_index = part_of[packet->class_index];
		crowd->classes[packet->class_index].packets++;
	}
}

static void print_row(const struct tb_mix *mix)
{
	struct crowd_part parts[MAX_PARTS + 1] = { 0 };
	double least_bps = INFINITY, most_bps = 0, worst = 0;

	for (unsigned i = 0; i < mix->part_count; i++) {
		const struct tb_mix_class *class = mix->parts[i].class;

		parts[i] = (struct crowd_part){ &mix->parts[i].trace, class->copies, class->delay_s, class->violation };
		printf("%s %u %s at %g ms", i ? "," : "|", class->copies, class->name, 1e3 * class->delay_s);
	}
	for (unsigned long seed = 1; seed <= DRAWS; seed++) {
		struct crowd_verdict verdict;
		struct tb_error error = { "out of memory" };
		struct crowd crowd;

		if (!crowd_make(&crowd, parts, DURATION_S, seed))
			evaluation_fail(error.text);
		join_copies(&crowd, mix);
		if (!crowd_trial_run(&crowd, &(struct crowd_trial){ .link_bps = mix->recommended_bps }, &verdict,
				     &error))
			evaluation_fail(error.text);

		const double link_bps = crowd_least_link_bps(&crowd);

		least_bps = fmin(least_bps, link_bps);
		most_bps = fmax(most_bps, link_bps);
		worst = fmax(worst, verdict.worst);
		free(crowd.packets);
	}
	printf(" | %.3g | %.3g to %.3g | %.3g | %.3g | %.0f | %.2f |%s\n", mix->mean_bps / 1e6, least_bps / 1e6,
	       most_bps / 1e6, mix->recommended_bps / 1e6, mix->model_bps / 1e6, mix->apart_bps / 1e6, worst,
	       worst > 1 ? " missed" : "");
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
