#include "tests/evaluate/captures.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/cli/command.h"

static const struct capture {
	const char *name, *file;
	struct tb_trace_options options;
} captures[] = {
	{ "LAN", "traffic/lan_bellcore_pAug89_100k.txt", { 0 } },
	{ "video",
	  "traffic/video_vbr_movie_frames.txt",
	  { .time_column = "2", .size_column = "4", .time_unit_ns = 1e6 } },
	{ "VR", "traffic/vr_minecraft_frames.csv", { .time_column = "2", .size_column = "1", .gaps = TB_GAPS_AFTER } },
	{ "VoIP", "traffic/voip_rtp.pcap", { 0 } },
	{ "web", "traffic/web_tls.pcap", { 0 } },
	{ "MQTT", "traffic/iot_mqtt_100pub.pcapng", { 0 } },
	{ "game", "traffic/game_fortnite.txt", { 0 } },
	{ "call", "traffic/conf_teams_5g.txt", { 0 } },
	{ "phone web", "traffic/web_chrome_5g.txt", { 0 } },
	{ "adaptive video", "traffic/stream_youtube_5g.txt", { 0 } },
	{ "bulk TCP", "traffic/bulk_tcp_sack.pcap.gz", { 0 } },
	{ "video over TCP", "traffic/video_stream_tcp.pcap", { 0 } },
	{ "short game", "traffic/game_udp_short.pcapng", { 0 } },
	{ "TCP in MPLS", "formats/mpls_snap256.pcap.gz", { 0 } },
	{ "offloaded TCP", "formats/sll1_offload_snap128.pcap.gz", { 0 } },
};

void evaluation_fail(const char *text)
{
	fprintf(stderr, "evaluate: %s\n", text);
	exit(TB_EXIT_FAILURE);
}

bool captures_are_present(const char *folder, const char *what)
{
	if (access(folder, R_OK) == 0)
		return true;
	tb_command_warn("skipping %s: %s is absent; name the folder with --captures", what, folder);
	return false;
}

void capture_read(const char *folder, const char *name, struct tb_trace *trace)
{
	struct tb_error error;
	char path[4096];

	for (size_t i = 0; i < sizeof(captures) / sizeof(*captures); i++) {
		if (strcmp(captures[i].name, name) != 0)
			continue;
		snprintf(path, sizeof(path), "%s/%s", folder, captures[i].file);
		if (tb_trace_read(path, &captures[i].options, trace, &error) != TB_TRACE_OK)
			evaluation_fail(error.text);
		return;
	}
	evaluation_fail("no capture has that name");
}
