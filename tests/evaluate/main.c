/* Weighs the controller against its parts and against hindsight. docs/controller.md explains the tables. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/cli/command.h"
#include "controller/cli/options.h"
#include "controller/offline/replay/logs.h"
#include "controller/text/units.h"
#include "tests/evaluate/generated.h"
#include "tests/evaluate/reshape.h"
#include "tests/evaluate/table.h"

struct capture {
	const char *name, *file;
	struct tb_trace_options options;
};

static const struct capture yardstick[] = {
	{ "LAN", "traffic/lan_bellcore_pAug89_100k.txt", { 0 } },
	{ "video",
	  "traffic/video_vbr_movie_frames.txt",
	  { .time_column = "2", .size_column = "4", .time_unit_ns = 1e6 } },
	{ "VR", "traffic/vr_minecraft_frames.csv", { .time_column = "2", .size_column = "1", .gaps = TB_GAPS_AFTER } },
	{ "VoIP", "traffic/voip_rtp.pcap", { 0 } },
	{ "web", "traffic/web_tls.pcap", { 0 } },
	{ "MQTT", "traffic/iot_mqtt_100pub.pcapng", { 0 } },
	{ 0 },
};

static const struct capture others[] = {
	{ "bulk TCP", "traffic/bulk_tcp_sack.pcap.gz", { 0 } },
	{ "video over TCP", "traffic/video_stream_tcp.pcap", { 0 } },
	{ "game", "traffic/game_udp_short.pcapng", { 0 } },
	{ "TCP in MPLS", "formats/mpls_snap256.pcap.gz", { 0 } },
	{ "offloaded TCP", "formats/sll1_offload_snap128.pcap.gz", { 0 } },
	{ 0 },
};

static struct {
	const char *folder, *sets, *only, *decisions;
	double violation, scale;
	uint32_t seed;
	bool reshape;
} call = { .folder = "../shared/captures", .sets = "public,generated,rare", .only = "", .scale = 1, .seed = 1 };

static struct table table = { .delay_s = 0.02, .ceil_factor = 3 };

static const struct tb_option options[] = {
	{ "captures", "FOLDER", "where the public captures are", &call.folder, NULL },
	{ "sets", "LIST", "of public, other, generated and rare", &call.sets, NULL },
	{ "only", "TEXT", "only the traces with this in their name", &call.only, NULL },
	{ "delay", "TIME", "in place of 20ms", &table.delay_s, tb_time_option },
	{ "violation", "SHARE", "in place of 1% and 0.1%", &call.violation, tb_share_option },
	{ "ceil", "FACTOR", "in place of 3 times the best fixed rate", &table.ceil_factor, tb_number_option },
	{ "reshape", NULL, "also each capture's halves, and its reversal", &call.reshape, NULL },
	{ "scale", "FACTOR", "multiplies the generated rates", &call.scale, tb_number_option },
	{ "seed", "N", "of the generated traffic", &call.seed, tb_count_option },
	{ "brief", NULL, "the controller only", &table.is_brief, NULL },
	{ "decisions", "CSV", "write the controller's decisions", &call.decisions, NULL },
	{ 0 },
};

static _Noreturn void fail(const char *text)
{
	fprintf(stderr, "evaluate: %s\n", text);
	exit(TB_EXIT_FAILURE);
}

/* Frees the trace's rows. */
static void add_rows(const char *name, struct tb_trace *trace, double violation)
{
	struct tb_error error;

	if (!table_add(&table, name, trace, violation ?: 1e-2, &error) ||
	    (!violation && !table_add(&table, name, trace, 1e-3, &error)))
		fail(error.text);
	free(trace->rows);
}

static void add_capture(const struct capture *capture)
{
	struct tb_trace trace, reshaped;
	struct tb_error error;
	char text[4096];

	snprintf(text, sizeof(text), "%s/%s", call.folder, capture->file);
	if (tb_trace_read(text, &capture->options, &trace, &error) != TB_TRACE_OK)
		fail(error.text);
	for (const struct shape *shape = shapes; shape->name && (call.reshape || shape == shapes); shape++) {
		snprintf(text, sizeof(text), "%s%s", capture->name, shape->name);
		if (!strstr(text, call.only))
			continue;
		if (!reshape(&trace, shape, &reshaped))
			fail("out of memory");
		add_rows(text, &reshaped, call.violation);
	}
	tb_trace_release(&trace);
}

static bool weigh_captures(const char *set, const struct capture *captures)
{
	if (!strstr(call.sets, set))
		return true;
	if (access(call.folder, R_OK) != 0) {
		tb_command_warn("the %s captures are skipped: %s is absent; name the folder with --captures", set,
				call.folder);
		return true;
	}
	for (const struct capture *capture = captures; capture->name; capture++)
		add_capture(capture);
	return table_finish(&table);
}

static void weigh_generated(const char *set, bool is_rare)
{
	for (const struct generated *each = generated_traces; strstr(call.sets, set) && each->name; each++) {
		struct tb_trace trace;

		if ((each->violation > 0) != is_rare || !strstr(each->name, call.only))
			continue;
		if (!generated_make(each, call.scale, call.seed, &trace))
			fail("out of memory");
		add_rows(each->name, &trace, call.violation ?: each->violation);
	}
	table_finish(&table);
}

int main(int argc, char **argv)
{
	static const struct tb_usage usage = {
		.command = "evaluate",
		.about = "Replays traces through one class with an objective. Fails if a public trace misses a target.",
		.tables = { options },
	};

	tb_options_read(&usage, argc, argv, NULL);
	if (call.decisions && !(table.decisions = fopen(call.decisions, "w")))
		fail("cannot write the decisions; check the path");
	if (table.decisions)
		tb_log_decisions_header(table.decisions);

	const bool is_met = weigh_captures("public", yardstick);

	weigh_captures("other", others);
	weigh_generated("generated", false);
	weigh_generated("rare", true);
	if (table.decisions && fclose(table.decisions) != 0)
		fail("cannot write the decisions; check the disk");
	return is_met ? TB_EXIT_OK : TB_EXIT_FAILURE;
}
