/*
 * Finishes checksums that a kernel left to the NIC, where there is no NIC. Such a TCP or UDP checksum holds only the
 * sum of the pseudo-header, and SCTP's holds zero.
 */
#pragma once

#include "dataplane/port/layers.h"

/* Where the kernel has said so: the checksum covers all from `start` on, and lies `offset` beyond that. */
bool tb_checksum_finish(uint8_t *frame, uint32_t bytes, uint32_t start, uint32_t offset);

/* Where it has not: finishes one that looks unfinished. Leaves alone a right one, and any other that is wrong. */
void tb_checksum_finish_unmarked(uint8_t *frame, uint32_t bytes);

/* These compute afresh the checksum of an IPv4 header, and of a whole TCP or UDP header and its payload. */
void tb_checksum_set_ipv4(uint8_t *frame, const struct tb_layer *layer);
void tb_checksum_set_transport(uint8_t *frame, const struct tb_layer *layer);
