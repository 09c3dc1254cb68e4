/*
 * Fields that occur more than once in a packet, as IP's do in a tunnel or an ICMP error. tshark joins their values with
 * commas, even where commas also part the cells. The first value is the outer header's, and is the one that counts.
 */
#pragma once

#include "controller/offline/trace/text/layout.h"

/* Whether a cell of sizes holds several, as "228,200", and not one with thousands or decimals, as "1,514". */
bool tb_size_is_repeated(const struct tb_layout *layout, const char *cell);

/* Whether that cell has commas that can only part thousands. */
bool tb_size_shows_thousands(const char *cell);

/* Brings a row with more cells than the header has names back in line with them. False if it cannot be told how. */
bool tb_row_align(const struct tb_layout *layout, struct tb_fields *fields);
