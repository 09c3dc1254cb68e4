/*
 * The capture of what leaves the shaper. Packets leave in another order than the file has them, and the file may be
 * a pipe, so their bytes wait in a temporary file that has no name.
 */
#pragma once

#include "controller/offline/replay/replay.h"
#include "controller/offline/trace/trace.h"

struct tb_shaped_capture;

struct tb_shaped_capture *tb_shaped_capture_create(struct tb_error *error);
void tb_shaped_capture_destroy(struct tb_shaped_capture *capture);

/* Takes each record of the trace, in the file's order. */
bool tb_shaped_capture_keep(struct tb_shaped_capture *capture, const struct tb_record *record, struct tb_error *error);

/* Writes the header: pcap's, or pcapng's if the records differ in link type. `start_ns` is the trace's. */
bool tb_shaped_capture_begin(struct tb_shaped_capture *capture, FILE *out, int64_t start_ns, struct tb_error *error);

/* The packet's tag is its record's number. Where no record was kept, it gets a bare Ethernet header. */
void tb_shaped_capture_write(struct tb_shaped_capture *capture, const struct tb_replay_packet *packet);
