#include "controller/text/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"

#define MAX_EXACT 9e15 /* a double holds every integer below this */

struct unit {
	const char *name;   /* NULL ends a table */
	double times, over; /* kept apart so that 20ms is the double nearest to 0.02 */
};

struct measure {
	double number;
	char unit[16];
};

static const struct unit rate_prefixes[] = {
	{ "", 1, 1 },        { "k", 1e3, 1 },     { "m", 1e6, 1 },     { "g", 1e9, 1 },     { "t", 1e12, 1 },
	{ "ki", 0x1p10, 1 }, { "mi", 0x1p20, 1 }, { "gi", 0x1p30, 1 }, { "ti", 0x1p40, 1 }, { 0 },
};

static const struct unit time_units[] = {
	{ "s", 1, 1 },       { "sec", 1, 1 },       { "secs", 1, 1 },      { "ms", 1, 1e3 },
	{ "msec", 1, 1e3 },  { "msecs", 1, 1e3 },   { "us", 1, 1e6 },      { "usec", 1, 1e6 },
	{ "usecs", 1, 1e6 }, { "\u00b5s", 1, 1e6 }, { "\u03bcs", 1, 1e6 }, { "ns", 1, 1e9 },
	{ "nsec", 1, 1e9 },  { "min", 60, 1 },      { "h", 3600, 1 },      { 0 },
};

static const struct unit byte_units[] = {
	{ "b", 1, 1 },         { "byte", 1, 1 },      { "bytes", 1, 1 },     { "k", 0x1p10, 1 },
	{ "kb", 0x1p10, 1 },   { "kib", 0x1p10, 1 },  { "m", 0x1p20, 1 },    { "mb", 0x1p20, 1 },
	{ "mib", 0x1p20, 1 },  { "g", 0x1p30, 1 },    { "gb", 0x1p30, 1 },   { "gib", 0x1p30, 1 },
	{ "kbit", 0x1p10, 8 }, { "mbit", 0x1p20, 8 }, { "gbit", 0x1p30, 8 }, { 0 },
};

static const struct unit packet_units[] = {
	{ "p", 1, 1 }, { "pkt", 1, 1 }, { "pkts", 1, 1 }, { "packet", 1, 1 }, { "packets", 1, 1 }, { 0 },
};

static const struct unit *find_unit(const struct unit *table, const char *name)
{
	for (; table->name; table++)
		if (!strcasecmp(table->name, name))
			return table;
	return NULL;
}

/* Splits text into a number and what follows it, without spaces. `example` is a right way to write it. */
static bool read_measure(const char *text, const char *example, struct measure *measure, struct tb_error *error)
{
	const char *start = text + tb_space_length(text);
	size_t used = 0;
	char *end;

	measure->number = strtod(start, &end);
	/* strtod() also takes hexadecimal, "inf" and "nan". */
	if (end == start || strspn(start, "+-.0123456789eE") < (size_t)(end - start) || !isfinite(measure->number))
		return tb_fail(error, "%s is not a number; write it like %s", tb_quoted(text).text, example);
	if (*end == ',' && isdigit((unsigned char)end[1]))
		return tb_fail(error, "%s has a comma; write decimals with a point, and thousands without a mark",
			       tb_quoted(text).text);
	for (end += tb_space_length(end); *end; end += tb_space_length(end)) {
		if (used == sizeof(measure->unit) - 1)
			return tb_fail(error, "%s has text after its value; write it like %s", tb_quoted(text).text,
				       example);
		measure->unit[used++] = *end++;
	}
	measure->unit[used] = '\0';
	return true;
}

static bool read_amount(const char *text, const char *example, struct measure *measure, struct tb_error *error)
{
	if (!read_measure(text, example, measure, error))
		return false;
	if (measure->number < 0)
		return tb_fail(error, "%s is negative; write it like %s", tb_quoted(text).text, example);
	measure->number = fabs(measure->number);
	return true;
}

/* `unit` is what the lookup found, if anything; `choices` lists the usual ones. */
static bool apply_unit(const char *text, const struct measure *measure, const struct unit *unit, const char *choices,
		       double *value, struct tb_error *error)
{
	if (!measure->unit[0] && measure->number == 0) {
		*value = 0;
		return true;
	}
	if (!measure->unit[0])
		return tb_fail(error, "%s has no unit; add %s", tb_quoted(text).text, choices);
	if (!unit)
		return tb_fail(error, "%s has an unknown unit; use %s", tb_quoted(text).text, choices);
	*value = measure->number * unit->times / unit->over;
	return *value < MAX_EXACT || tb_fail(error, "%s is too large; check its unit", tb_quoted(text).text);
}

static const struct unit *find_rate_unit(const char *name)
{
	static const char *const endings[] = { "bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec", "bps", "b/s" };

	for (const struct unit *prefix = rate_prefixes; prefix->name; prefix++) {
		const size_t length = strlen(prefix->name);

		if (strncasecmp(name, prefix->name, length) != 0)
			continue;
		for (size_t i = 0; i < sizeof(endings) / sizeof(*endings); i++)
			if (!strcasecmp(name + length, endings[i]))
				return prefix;
	}
	return NULL;
}

bool tb_rate_parse(const char *text, uint64_t *rate_bps, struct tb_error *error)
{
	struct measure measure;
	double value;

	if (!read_amount(text, "100mbit", &measure, error))
		return false;
	if (strstr(measure.unit, "Bps") || strstr(measure.unit, "B/"))
		return tb_fail(error, "%s could mean bytes or bits; write it in kbit, mbit or gbit",
			       tb_quoted(text).text);
	if (!apply_unit(text, &measure, find_rate_unit(measure.unit), "bit, kbit, mbit or gbit", &value, error))
		return false;
	if (value > 0 && value < 1)
		return tb_fail(error, "%s is less than one bit a second; check its unit", tb_quoted(text).text);
	*rate_bps = (uint64_t)llround(value);
	return true;
}

bool tb_time_parse(const char *text, double *time_s, struct tb_error *error)
{
	struct measure measure;
	double value;

	if (!read_amount(text, "20ms", &measure, error) ||
	    !apply_unit(text, &measure, find_unit(time_units, measure.unit), "us, ms or s", &value, error))
		return false;
	*time_s = value;
	return true;
}

bool tb_share_parse(const char *text, double *share, struct tb_error *error)
{
	struct measure measure;

	if (!read_amount(text, "0.1% or 0.001", &measure, error))
		return false;

	const bool percent = !strcmp(measure.unit, "%");
	const double value = percent ? measure.number / 100 : measure.number;

	if ((measure.unit[0] && !percent) || value > 1)
		return tb_fail(error, "%s is not a share from 0 to 100%%; write it like 0.1%% or 0.001",
			       tb_quoted(text).text);
	*share = value;
	return true;
}

bool tb_size_parse(const char *text, struct tb_size *size, struct tb_error *error)
{
	struct measure measure;
	double value;

	if (!read_amount(text, "100p or 44kb", &measure, error))
		return false;

	const struct unit *packets = find_unit(packet_units, measure.unit);

	if (!apply_unit(text, &measure, packets ? packets : find_unit(byte_units, measure.unit),
			"p for packets, or b, kb or mb for bytes", &value, error))
		return false;
	if (packets && value != floor(value))
		return tb_fail(error, "%s is not a whole number of packets; round it", tb_quoted(text).text);
	*size = (struct tb_size){ .amount = (uint64_t)llround(value), .in_packets = packets != NULL };
	return true;
}

bool tb_number_parse(const char *text, double *number, struct tb_error *error)
{
	struct measure measure;

	if (!read_measure(text, "12 or 0.5", &measure, error))
		return false;
	if (measure.unit[0])
		return tb_fail(error, "%s is not a plain number; write it like 12 or 0.5", tb_quoted(text).text);
	*number = measure.number;
	return true;
}

bool tb_integer_parse(const char *text, int64_t least, int64_t most, int64_t *integer, struct tb_error *error)
{
	double number;

	if (!tb_number_parse(text, &number, error) || number != floor(number) || fabs(number) >= MAX_EXACT ||
	    (int64_t)number < least || (int64_t)number > most)
		return tb_fail(error, "%s does not fit; give a whole number from %" PRId64 " to %" PRId64,
			       tb_quoted(text).text, least, most);
	*integer = (int64_t)number;
	return true;
}

bool tb_switch_parse(const char *text, bool *on, struct tb_error *error)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true", "0", "1" };

	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
		if (!strcasecmp(text, words[i])) {
			*on = i % 2;
			return true;
		}
	}
	return tb_fail(error, "%s is neither on nor off; write one of the two", tb_quoted(text).text);
}

static bool refuse_zero(const char *text, struct tb_error *error)
{
	return tb_fail(error, "%s is zero; give a value above it", tb_quoted(text).text);
}

bool tb_rate_option(const char *text, void *target, struct tb_error *error)
{
	return tb_rate_parse(text, target, error) && (*(uint64_t *)target > 0 || refuse_zero(text, error));
}

bool tb_time_option(const char *text, void *target, struct tb_error *error)
{
	return tb_time_parse(text, target, error) && (*(double *)target > 0 || refuse_zero(text, error));
}

bool tb_share_option(const char *text, void *target, struct tb_error *error)
{
	if (!tb_share_parse(text, target, error))
		return false;
	if (*(double *)target == 1)
		return tb_fail(error, "%s means all of it; for one in a hundred write 1%%", tb_quoted(text).text);
	return *(double *)target > 0 || refuse_zero(text, error);
}

bool tb_bytes_option(const char *text, void *target, struct tb_error *error)
{
	struct tb_size size;
	int64_t bare;

	if (tb_integer_parse(text, 0, INT64_MAX, &bare, error))
		size = (struct tb_size){ .amount = (uint64_t)bare };
	else if (!tb_size_parse(text, &size, error))
		return false;
	if (size.in_packets)
		return tb_fail(error, "%s is in packets; give bytes, like 1500b or 44kb", tb_quoted(text).text);
	*(uint64_t *)target = size.amount;
	return true;
}

bool tb_number_option(const char *text, void *target, struct tb_error *error)
{
	return tb_number_parse(text, target, error);
}

bool tb_count_option(const char *text, void *target, struct tb_error *error)
{
	int64_t count;

	if (!tb_integer_parse(text, 0, UINT32_MAX, &count, error))
		return false;
	*(uint32_t *)target = (uint32_t)count;
	return true;
}

/* `names` are units a thousand times apart, ended by NULL; `value` is in the first. */
static struct tb_quantity scaled_text(double value, const char *const *names)
{
	struct tb_quantity quantity = { "-" };

	if (!isfinite(value))
		return quantity;
	for (; fabs(value) >= 999.5 && names[1]; names++)
		value /= 1000;
	snprintf(quantity.text, sizeof(quantity.text), fabs(value) >= 999.5 && fabs(value) < 1e9 ? "%.0f%s" : "%.3g%s",
		 value, *names);
	return quantity;
}

struct tb_quantity tb_rate_text(double rate_bps)
{
	return scaled_text(rate_bps, (const char *[]){ " bit/s", " kbit/s", " Mbit/s", " Gbit/s", " Tbit/s", NULL });
}

struct tb_quantity tb_time_text(double time_s)
{
	if (time_s == 0)
		return (struct tb_quantity){ "0 ms" };
	return scaled_text(time_s * 1e9, (const char *[]){ " ns", " us", " ms", " s", NULL });
}

struct tb_quantity tb_share_text(double share)
{
	return scaled_text(share * 100, (const char *[]){ "%", NULL });
}

struct tb_quantity tb_bytes_text(double bytes)
{
	return scaled_text(bytes, (const char *[]){ " B", " kB", " MB", " GB", " TB", " PB", NULL });
}

struct tb_quantity tb_count_text(double count)
{
	return scaled_text(count, (const char *[]){ "", "k", "M", "G", "T", NULL });
}

static struct tb_quantity setting_text(double value, const char *const *names)
{
	struct tb_quantity quantity;

	for (; value >= 1000 && names[1]; names++)
		value /= 1000;
	snprintf(quantity.text, sizeof(quantity.text), "%.14g%s", value, value == 0 ? "" : *names);
	return quantity;
}

struct tb_quantity tb_rate_setting(uint64_t rate_bps)
{
	return setting_text((double)rate_bps, (const char *[]){ "bit", "kbit", "mbit", "gbit", "tbit", NULL });
}

struct tb_quantity tb_time_setting(double time_s)
{
	return setting_text(round(time_s * 1e9), (const char *[]){ "ns", "us", "ms", "s", NULL });
}

struct tb_quantity tb_size_setting(struct tb_size size)
{
	struct tb_quantity quantity;

	snprintf(quantity.text, sizeof(quantity.text), "%" PRIu64 "%c", size.amount, size.in_packets ? 'p' : 'b');
	return quantity;
}
