/*
 * `run --packets`: takes the lanes' rows from shared memory and writes them in order of arrival. It never waits for
 * its file. When that is too slow, the lanes' rings fill up, and the lanes count the packets that they leave out.
 */
#pragma once

#include <stdio.h>

#include "controller/path/paths.h"

/* Zeroed, it logs nothing. */
struct tb_packet_log {
	const char *path;
	int fd;
	FILE *buffer; /* of rows that the file has yet to take */
	char *bytes;
	size_t length, written;
	uint64_t buffered_rows[TB_LINKS];
	uint64_t unlogged_packets[TB_LINKS]; /* lost to an error of the file */
	bool has_failed;
};

struct tb_packet_source {
	const struct tb_config *config;
	const struct tb_paths *paths;
	const struct tb_region *region;
	uint64_t origin_ns;
};

bool tb_packet_log_open(struct tb_packet_log *log, const char *path, struct tb_error *error);

/* Tells a data plane whether to log. */
void tb_packet_log_attach(const struct tb_packet_log *log, const struct tb_region *region);

/* Writes the rows that are complete. Returns when to call again. */
uint64_t tb_packet_log_write(struct tb_packet_log *log, const struct tb_packet_source *source, uint64_t now_ns);

/* Writes all that a data plane has left when it ended; a packet that was still waiting counts as dropped. */
void tb_packet_log_finish(struct tb_packet_log *log, const struct tb_packet_source *source);

/* Says how many packets are missing from the file, if any. `region` may be NULL. */
void tb_packet_log_close(struct tb_packet_log *log, const struct tb_region *region);
