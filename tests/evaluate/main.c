/* Weighs the controller against its parts and against hindsight. docs/evaluation.md explains the tables. */
#include <stdlib.h>
#include <string.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/offline/replay/logs.h"
#include "controller/text/units.h"
#include "tests/evaluate/captures.h"
#include "tests/evaluate/crowd_table.h"
#include "tests/evaluate/generated.h"
#include "tests/evaluate/model_table.h"
#include "tests/evaluate/reshape.h"
#include "tests/evaluate/table.h"

static const char *const yardstick[] = { "LAN", "video", "VR", "VoIP", "web", "MQTT", NULL };
static const char *const others[] = { "game",           "call",       "phone web",   "adaptive video", "bulk TCP",
				      "video over TCP", "short game", "TCP in MPLS", "offloaded TCP",  NULL };

static struct {
	const char *folder, *sets, *only, *decisions;
	double violation, scale;
	uint32_t seed;
	bool reshape;
} call = {
	.folder = "../shared/captures", .sets = "crowds,model,public,generated,rare", .only = "", .scale = 1, .seed = 1
};

static struct crowd_request crowds = { .seeds = 3 };
static struct table table = { .delay_s = 0.02, .ceil_factor = 3 };

static const struct tb_option options[] = {
	{ "captures", "FOLDER", "where the public captures are", &call.folder, NULL },
	{ "sets", "LIST", "of crowds, model, public, other, generated and rare", &call.sets, NULL },
	{ "only", "TEXT", "only the traces or crowds with this in their name", &call.only, NULL },
	{ "delay", "TIME", "in place of 20ms", &table.delay_s, tb_time_option },
	{ "violation", "SHARE", "in place of 1% and 0.1%", &call.violation, tb_share_option },
	{ "ceil", "FACTOR", "in place of 3 times the best fixed rate", &table.ceil_factor, tb_number_option },
	{ "reshape", NULL, "also each capture's halves, and its reversal", &call.reshape, NULL },
	{ "scale", "FACTOR", "multiplies the generated rates", &call.scale, tb_number_option },
	{ "seed", "N", "of the generated traffic, and the crowds' first", &call.seed, tb_count_option },
	{ "seeds", "N", "for each crowd, in place of 3", &crowds.seeds, tb_count_option },
	{ "factor", "FACTOR", "play each crowd once, on this many times its least link", &crowds.factor,
	  tb_number_option },
	{ "flood", NULL, "with --factor: one more promised class turns into a flood", &crowds.has_flood, NULL },
	{ "brief", NULL, "the controller only", &table.is_brief, NULL },
	{ "decisions", "CSV", "write the controller's decisions", &call.decisions, NULL },
	{ 0 },
};

/* Frees the trace's rows. */
static void add_rows(const char *name, struct tb_trace *trace, double violation)
{
	struct tb_error error;

	if (!table_add(&table, name, trace, violation ?: 1e-2, &error) ||
	    (!violation && !table_add(&table, name, trace, 1e-3, &error)))
		evaluation_fail(error.text);
	free(trace->rows);
}

static void add_capture(const char *name)
{
	struct tb_trace trace, reshaped;
	char text[256];

	capture_read(call.folder, name, &trace);
	for (const struct shape *shape = shapes; shape->name && (call.reshape || shape == shapes); shape++) {
		snprintf(text, sizeof(text), "%s%s", name, shape->name);
		if (!strstr(text, call.only))
			continue;
		if (!reshape(&trace, shape, &reshaped))
			evaluation_fail("out of memory");
		add_rows(text, &reshaped, call.violation);
	}
	tb_trace_release(&trace);
}

static bool weigh_captures(const char *set, const char *const *names)
{
	if (!strstr(call.sets, set) || !captures_are_present(call.folder, set))
		return true;
	for (; *names; names++)
		add_capture(*names);
	return table_finish(&table);
}

static bool weigh_crowds(void)
{
	crowds.folder = call.folder;
	crowds.only = call.only;
	crowds.first_seed = call.seed;
	crowds.decisions = crowds.factor > 0 ? table.decisions : NULL;
	return !strstr(call.sets, "crowds") || !captures_are_present(call.folder, "crowds") ||
	       crowd_table_print(&crowds);
}

static void weigh_generated(const char *set, bool is_rare)
{
	for (const struct generated *each = generated_traces; strstr(call.sets, set) && each->name; each++) {
		struct tb_trace trace;

		if ((each->violation > 0) != is_rare || !strstr(each->name, call.only))
			continue;
		if (!generated_make(each, call.scale, call.seed, &trace))
			evaluation_fail("out of memory");
		add_rows(each->name, &trace, call.violation ?: each->violation);
	}
	table_finish(&table);
}

int main(int argc, char **argv)
{
	static const struct tb_usage usage = {
		.command = "evaluate",
		.about = "Replays crowds and single classes with objectives. Fails if a public trace misses a target.",
		.tables = { options },
	};

	tb_options_read(&usage, argc, argv, NULL);
	if (call.decisions && !(table.decisions = fopen(call.decisions, "w")))
		evaluation_fail("cannot write the decisions; check the path");
	if (table.decisions)
		tb_log_decisions_header(table.decisions);

	bool is_met = weigh_crowds();

	if (strstr(call.sets, "model"))
		model_table_print(call.only, call.seed, crowds.seeds);
	is_met &= weigh_captures("public", yardstick);
	weigh_captures("other", others);
	weigh_generated("generated", false);
	weigh_generated("rare", true);
	if (table.decisions && fclose(table.decisions) != 0)
		evaluation_fail("cannot write the decisions; check the disk");
	return is_met ? TB_EXIT_OK : TB_EXIT_FAILURE;
}
