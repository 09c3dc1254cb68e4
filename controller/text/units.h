/*
 * Quantities as people write them. Units are those of tc, in any letter case, with or without a space before them,
 * except that "bps" means bits a second. Only zero may go without a unit. No quantity is negative.
 *
 * A parser leaves its target alone when it fails. Its error gives the cause and the cure; the caller adds the place.
 */
#pragma once

#include <stdint.h>

#include "dataplane/shared/error.h"

struct tb_size {
	uint64_t amount;
	bool in_packets; /* otherwise in bytes */
};

bool tb_rate_parse(const char *text, uint64_t *rate_bps, struct tb_error *error);   /* 100mbit, 1.5 Gbit/s, 64kbps */
bool tb_time_parse(const char *text, double *time_s, struct tb_error *error);       /* 20ms, 250us, 1.5s, 2min */
bool tb_share_parse(const char *text, double *share, struct tb_error *error);       /* 0.1% or 0.001; from 0 to 1 */
bool tb_size_parse(const char *text, struct tb_size *size, struct tb_error *error); /* 100p, 45000b, 44kb (1024) */
bool tb_number_parse(const char *text, double *number, struct tb_error *error);     /* finite, decimal, any sign */
bool tb_integer_parse(const char *text, int64_t least, int64_t most, int64_t *integer, struct tb_error *error);
bool tb_switch_parse(const char *text, bool *on, struct tb_error *error); /* on, yes, true, 1, and their opposites */

/* The same as a tb_option_reader, with the type of each one's target. */
bool tb_rate_option(const char *text, void *target, struct tb_error *error);   /* uint64_t, above 0 */
bool tb_time_option(const char *text, void *target, struct tb_error *error);   /* double, above 0 */
bool tb_share_option(const char *text, void *target, struct tb_error *error);  /* double, above 0 and below 1 */
bool tb_bytes_option(const char *text, void *target, struct tb_error *error);  /* uint64_t; the unit may be left out */
bool tb_number_option(const char *text, void *target, struct tb_error *error); /* double */
bool tb_count_option(const char *text, void *target, struct tb_error *error);  /* uint32_t */

/* Returned by value, for printf("%s", tb_rate_text(rate_bps).text). What is not finite is written "-". */
struct tb_quantity {
	char text[32];
};

/* For tables and reports: three significant digits. */
struct tb_quantity tb_rate_text(double rate_bps); /* 47.8 Mbit/s */
struct tb_quantity tb_time_text(double time_s);   /* 4.7 ms */
struct tb_quantity tb_share_text(double share);   /* 0.1% */
struct tb_quantity tb_bytes_text(double bytes);   /* 1.51 kB, in powers of 1000 */
struct tb_quantity tb_count_text(double count);   /* 12.3M */

/* As a configuration would have it: parsing the text gives the same value. */
struct tb_quantity tb_rate_setting(uint64_t rate_bps);   /* 47.85mbit */
struct tb_quantity tb_time_setting(double time_s);       /* 4.7ms */
struct tb_quantity tb_size_setting(struct tb_size size); /* 100p, 45000b */
