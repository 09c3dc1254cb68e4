/* What replay_page.c gathers and replay_html.c writes out. */
#pragma once

#include "controller/offline/report/class_record.h"
#include "controller/offline/report/replay_page.h"

#define TB_PAGE_MAX_WARNINGS 32 /* more would bury the answer; the terminal has them all */

struct tb_page_class {
	const struct tb_class_config *config;
	uint64_t deadline_ns;
	uint64_t offered_packets, offered_bytes, sent_packets, late_packets;
	double delay_sum_ns;
	enum tb_class_state state;
	double reserved_bps;
	uint64_t reserved_since_ns;
	double reserved_bit_ns;         /* the reservation's integral over the trace, up to reserved_since_ns */
	double reserved_sum_bps;        /* over the offered packets */
	struct tb_class_record *record; /* NULL until its first packet, and in the classes past a limit */
};

struct tb_replay_page {
	enum tb_link_id link;
	uint64_t link_bps, duration_ns;
	uint32_t class_count, plain_records;
	size_t sampled_packets;
	bool is_out_of_memory;
	char *warnings[TB_PAGE_MAX_WARNINGS];
	unsigned warning_count;
	struct tb_page_class classes[];
};

bool tb_replay_html_save(const struct tb_replay_page *page, const char *trace_name, const char *config_name,
			 const char *path, struct tb_error *error);
