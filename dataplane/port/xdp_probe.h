/*
 * The probe's XDP front on a kernel interface. It counts what the interface receives, in slots of CLOCK_MONOTONIC.
 * It never replaces another XDP program, and the kernel detaches it when the process ends. Needs no DPDK runtime, and
 * no privileges once attached.
 */
#pragma once

#include <stdint.h>

#include "dataplane/shared/error.h"
#include "ebpf/record.h"

struct tb_xdp_totals {
	uint64_t packets, bytes; /* exact, even if records were lost */
	uint64_t lost_records;   /* found the ring full */
	uint64_t no_socket_packets;
};

struct tb_xdp_probe;

/* Passes every packet on untouched. Slots last 2^slot_shift ns. */
struct tb_xdp_probe *tb_xdp_probe_attach(const char *name, uint32_t slot_shift, struct tb_error *error);

/*
 * Takes up to `capacity` records without waiting; the ring holds 170,000. Each CPU writes its own, so a slot may have
 * several, and they come in no order: a CPU's record is closed only by its next packet, or by tb_xdp_probe_stop().
 */
uint32_t tb_xdp_probe_take(struct tb_xdp_probe *probe, struct tb_probe_record *records, uint32_t capacity);

/* Detaches. The records that were still open can then be taken too. */
void tb_xdp_probe_stop(struct tb_xdp_probe *probe);

void tb_xdp_probe_totals(const struct tb_xdp_probe *probe, struct tb_xdp_totals *totals);

/* Detaches if need be, and frees. */
void tb_xdp_probe_close(struct tb_xdp_probe *probe);
