#include "controller/config/values.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/listen.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

#define ETHERNET_HEADER_BYTES 14
#define VLAN_TAG_BYTES 4
/* These two are the limits of tc-cake(8). */
#define MIN_OVERHEAD_BYTES (-64)
#define MAX_MIN_FRAME_BYTES 256
/* About one full frame at 1 Gbit/s. Shorter and longer delays than these are most likely a wrong unit. */
#define MIN_DELAY_S 10e-6
#define MAX_DELAY_S 60
/* The engine keeps it as 32 bits of nanoseconds. */
#define MAX_TARGET_S 4
/* From a few bursts of packets to over 30 GB of them. */
#define MIN_BUFFER_PACKETS 256
#define MAX_BUFFER_PACKETS (1 << 24)

static const char *const link_names[] = { "up", "down", NULL };
static const char *const flows_names[] = { "fifo", "isolate", "hosts", NULL };
static const char *const framing_names[] = { "none", "atm", "ptm", NULL };

/* As tc-cake(8) gives them, on top of the IP packet. "pppoe" is its "ethernet" with 8 bytes of PPPoE and PPP. */
static const struct preset {
	const char *name;
	int32_t over_ip_bytes;
	uint32_t min_frame_bytes;
	enum tb_framing framing;
} presets[] = {
	{ "raw", ETHERNET_HEADER_BYTES, 0, TB_FRAMING_NONE },
	{ "ethernet", 38, 84, TB_FRAMING_NONE },
	{ "docsis", 18, 64, TB_FRAMING_NONE },
	{ "pppoe", 46, 84, TB_FRAMING_NONE },
	{ "pppoe-ptm", 30, 0, TB_FRAMING_PTM },
	{ "bridged-ptm", 22, 0, TB_FRAMING_PTM },
	{ "pppoa-vcmux", 10, 0, TB_FRAMING_ATM },
	{ "pppoa-llc", 14, 0, TB_FRAMING_ATM },
	{ "pppoe-vcmux", 32, 0, TB_FRAMING_ATM },
	{ "pppoe-llcsnap", 40, 0, TB_FRAMING_ATM },
	{ "bridged-vcmux", 24, 0, TB_FRAMING_ATM },
	{ "bridged-llcsnap", 32, 0, TB_FRAMING_ATM },
	{ "ipoa-vcmux", 8, 0, TB_FRAMING_ATM },
	{ "ipoa-llcsnap", 16, 0, TB_FRAMING_ATM },
	{ "conservative", 48, 0, TB_FRAMING_ATM },
	{ 0 },
};

/* The two ends of "LOW..HIGH", or the one value twice. */
struct interval {
	char ends[2][64];
};

const char *tb_link_name(enum tb_link_id link)
{
	return link_names[link];
}

const char *tb_flows_name(enum tb_flows flows)
{
	return flows_names[flows];
}

const char *tb_framing_name(enum tb_framing framing)
{
	return framing_names[framing];
}

static bool read_choice(const char *text, const char *const *names, uint32_t *choice, struct tb_error *error)
{
	for (uint32_t i = 0; names[i]; i++) {
		if (!strcasecmp(text, names[i])) {
			*choice = i;
			return true;
		}
	}
	return tb_fail(error, "%s is unknown; use %s%s%s or %s", tb_quoted(text).text, names[0], names[2] ? ", " : "",
		       names[2] ? names[1] : "", names[2] ? names[2] : names[1]);
}

static bool read_interval(const char *text, const char *mark, struct interval *interval, struct tb_error *error)
{
	const char *middle = strstr(text, mark);

	if (strlen(text) >= sizeof(interval->ends[0]))
		return tb_fail(error, "%s is too long; write one value, or LOW%sHIGH", tb_quoted(text).text, mark);
	snprintf(interval->ends[0], sizeof(interval->ends[0]), "%.*s", (int)(middle ? middle - text : 63), text);
	snprintf(interval->ends[1], sizeof(interval->ends[1]), "%s", middle ? middle + strlen(mark) : text);
	return true;
}

/* A whole number, which may carry `unit` as its last letter. */
static bool read_counted(const char *text, char unit, int64_t least, int64_t most, int64_t *count,
			 struct tb_error *error)
{
	struct tb_size size;

	if (tb_size_parse(text, &size, error) && size.in_packets == (unit == 'p') && (int64_t)size.amount >= least &&
	    (int64_t)size.amount <= most) {
		*count = (int64_t)size.amount;
		return true;
	}
	return tb_integer_parse(text, least, most, count, error);
}

static bool read_counted_u32(const char *text, char unit, int64_t least, int64_t most, uint32_t *target,
			     struct tb_error *error)
{
	int64_t count;

	if (!read_counted(text, unit, least, most, &count, error))
		return false;
	*target = (uint32_t)count;
	return true;
}

bool tb_value_text(const char *text, void *target, struct tb_error *error)
{
	return (*(char **)target = strdup(text)) || tb_fail(error, "out of memory");
}

bool tb_value_switch(const char *text, void *target, struct tb_error *error)
{
	return tb_switch_parse(text, target, error);
}

bool tb_value_link(const char *text, void *target, struct tb_error *error)
{
	return read_choice(text, link_names, target, error);
}

bool tb_value_floor(const char *text, void *target, struct tb_error *error)
{
	uint64_t *rate_bps = target;

	if (!tb_rate_parse(text, rate_bps, error))
		return false;
	if (*rate_bps > TB_MAX_RATE_BPS || (*rate_bps && *rate_bps < TB_MIN_RATE_BPS))
		return tb_fail(error, "%s is out of range; give a rate from %s to %s", tb_quoted(text).text,
			       tb_rate_setting(TB_MIN_RATE_BPS).text, tb_rate_setting(TB_MAX_RATE_BPS).text);
	return true;
}

bool tb_value_ceiling(const char *text, void *target, struct tb_error *error)
{
	return tb_value_floor(text, target, error) &&
	       (*(uint64_t *)target || tb_fail(error, "%s would let nothing pass; raise it", tb_quoted(text).text));
}

bool tb_value_flows(const char *text, void *target, struct tb_error *error)
{
	return read_choice(text, flows_names, target, error);
}

static bool read_time_within(const char *text, double most_s, double *time_s, struct tb_error *error)
{
	if (!tb_time_parse(text, time_s, error))
		return false;
	return (*time_s >= MIN_DELAY_S && *time_s <= most_s) ||
	       tb_fail(error, "%s is out of range; give a time from %s to %s", tb_quoted(text).text,
		       tb_time_setting(MIN_DELAY_S).text, tb_time_setting(most_s).text);
}

bool tb_value_delay(const char *text, void *target, struct tb_error *error)
{
	return read_time_within(text, MAX_DELAY_S, target, error);
}

bool tb_value_penalty(const char *text, void *target, struct tb_error *error)
{
	return tb_number_parse(text, target, error) &&
	       (*(double *)target > 0 ||
		tb_fail(error, "%s is not above 0; write it like 0.000001", tb_quoted(text).text));
}

bool tb_value_target(const char *text, void *target, struct tb_error *error)
{
	double *target_s = target;

	*target_s = 0;
	return !strcasecmp(text, "off") || (tb_time_parse(text, target_s, error) && *target_s == 0) ||
	       read_time_within(text, MAX_TARGET_S, target_s, error);
}

static bool refuse_falling(const char *text, struct tb_error *error)
{
	return tb_fail(error, "%s falls; put the lower value first", tb_quoted(text).text);
}

bool tb_value_service(const char *text, void *target, struct tb_error *error)
{
	uint64_t *rates_bps = target;
	struct interval interval;

	return read_interval(text, "..", &interval, error) && tb_value_floor(interval.ends[0], &rates_bps[0], error) &&
	       tb_value_ceiling(interval.ends[1], &rates_bps[1], error) &&
	       (rates_bps[0] <= rates_bps[1] || refuse_falling(text, error));
}

bool tb_value_range(const char *text, void *target, struct tb_error *error)
{
	uint64_t *rates_bps = target;
	struct interval interval;

	if (!strstr(text, "..")) {
		const bool good = tb_value_ceiling(text, &rates_bps[1], error);

		rates_bps[0] = rates_bps[1];
		return good;
	}
	return read_interval(text, "..", &interval, error) &&
	       tb_value_ceiling(interval.ends[0], &rates_bps[0], error) &&
	       tb_value_ceiling(interval.ends[1], &rates_bps[1], error) &&
	       (rates_bps[0] <= rates_bps[1] || refuse_falling(text, error));
}

bool tb_value_limit(const char *text, void *target, struct tb_error *error)
{
	struct tb_size *size = target;

	return tb_size_parse(text, size, error) &&
	       ((size->amount && size->amount <= TB_MAX_LIMIT) ||
		tb_fail(error, "%s is out of range; give from 1 to %u packets or bytes", tb_quoted(text).text,
			TB_MAX_LIMIT));
}

bool tb_value_access(const char *text, void *target, struct tb_error *error)
{
	struct tb_size *sizes = target;
	struct interval interval;

	if (!read_interval(text, "..", &interval, error) || !tb_size_parse(interval.ends[0], &sizes[0], error) ||
	    !tb_value_limit(interval.ends[1], &sizes[1], error))
		return false;
	if (sizes[0].amount && sizes[0].in_packets != sizes[1].in_packets)
		return tb_fail(error, "%s mixes packets and bytes; give both ends in one unit", tb_quoted(text).text);
	return sizes[0].amount <= sizes[1].amount || refuse_falling(text, error);
}

static bool is_word(const char *text, size_t length, const char *word)
{
	return length == strlen(word) && !strncasecmp(text, word, length);
}

bool tb_value_overhead(const char *text, void *target, struct tb_error *error)
{
	struct tb_link_spec *link = target;
	const struct preset *preset = presets;
	size_t length = strcspn(text, " \t");
	int64_t bytes;

	if (strchr("+-0123456789", *text)) {
		if (!read_counted(text, 'b', MIN_OVERHEAD_BYTES, TB_MAX_OVERHEAD_BYTES, &bytes, error))
			return false;
		link->overhead_bytes = (int32_t)bytes;
		return true;
	}
	while (preset->name && !is_word(text, length, preset->name))
		preset++;
	if (!preset->name)
		return tb_fail(error,
			       "%s is unknown; give bytes, or ethernet, docsis, pppoe, or a DSL keyword of tc-cake, "
			       "like pppoe-ptm",
			       tb_quoted(text).text);
	link->overhead_bytes = preset->over_ip_bytes - ETHERNET_HEADER_BYTES;
	link->min_frame_bytes = preset->min_frame_bytes;
	link->framing = preset->framing;
	for (int tags = 0; *(text += length + tb_space_length(text + length)); tags++) {
		length = strcspn(text, " \t");
		if (!is_word(text, length, "ether-vlan") || tags == 4)
			return tb_fail(error, "%s cannot follow a preset; only ether-vlan may, once for each tag",
				       tb_quoted(text).text);
		link->overhead_bytes += VLAN_TAG_BYTES;
	}
	return true;
}

bool tb_value_min_frame(const char *text, void *target, struct tb_error *error)
{
	return read_counted_u32(text, 'b', 0, MAX_MIN_FRAME_BYTES, target, error);
}

bool tb_value_framing(const char *text, void *target, struct tb_error *error)
{
	return read_choice(text, framing_names, target, error);
}

bool tb_value_turn(const char *text, void *target, struct tb_error *error)
{
	return read_counted_u32(text, 'p', 1, TB_MAX_TURN_PACKETS, target, error);
}

static bool add_cores(const char *text, struct tb_ports_config *ports, struct tb_error *error)
{
	struct interval interval;
	int64_t first, last;

	if (!read_interval(text, strstr(text, "..") ? ".." : "-", &interval, error) ||
	    !tb_integer_parse(interval.ends[0], 0, CPU_SETSIZE - 1, &first, error) ||
	    !tb_integer_parse(interval.ends[1], first, CPU_SETSIZE - 1, &last, error))
		return tb_fail(error, "%s names no CPUs; write it like 1, 2-5 or 2,4", tb_quoted(text).text);
	for (int64_t core = first; core <= last; core++) {
		for (uint32_t i = 0; i < ports->core_count; i++)
			if (ports->cores[i] == core)
				return tb_fail(error, "CPU %d is named twice; name it once", (int)core);
		if (ports->core_count == TB_MAX_CORES)
			return tb_fail(error, "more CPUs than the limit of %d; name fewer", TB_MAX_CORES);
		ports->cores[ports->core_count++] = (uint16_t)core;
	}
	return true;
}

bool tb_value_cores(const char *text, void *target, struct tb_error *error)
{
	char *copy;

	if (!tb_value_text(text, &copy, error))
		return false;

	bool good = true;

	for (char *rest = copy; good && rest;)
		good = add_cores(strsep(&rest, ","), target, error);
	free(copy);
	return good;
}

bool tb_value_buffer(const char *text, void *target, struct tb_error *error)
{
	return read_counted_u32(text, 'p', MIN_BUFFER_PACKETS, MAX_BUFFER_PACKETS, target, error);
}

bool tb_value_driver(const char *text, void *target, struct tb_error *error)
{
	static const char *const names[] = { "auto", "af_xdp", "af_packet", NULL };
	uint32_t choice;

	return read_choice(text, names, &choice, error) && (!choice || tb_value_text(names[choice], target, error));
}

bool tb_value_max_classes(const char *text, void *target, struct tb_error *error)
{
	int64_t count;

	if (!tb_integer_parse(text, 0, TB_MAX_METRICS_CLASSES, &count, error))
		return false;
	*(uint32_t *)target = (uint32_t)count;
	return true;
}

bool tb_value_listen(const char *text, void *target, struct tb_error *error)
{
	struct tb_listen_address address;

	return tb_listen_address_parse(text, &address, error) && tb_value_text(address.text, target, error);
}
