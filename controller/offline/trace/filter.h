/* A tcpdump expression, compiled by libpcap for each link type that a capture turns out to hold. */
#pragma once

#include "controller/offline/trace/trace.h"

struct tb_filter;

/* The expression is borrowed. Returns NULL if it is valid for no common link type. */
struct tb_filter *tb_filter_create(const char *expression, struct tb_error *error);
void tb_filter_destroy(struct tb_filter *filter);

/* A record of a link type to which the expression does not apply never passes. */
bool tb_filter_passes(struct tb_filter *filter, const struct tb_record *record);

/* How many such records there were, and libpcap's reason for the first. */
uint64_t tb_filter_misfits(const struct tb_filter *filter, const char **reason);
