#include "controller/offline/trace/arguments.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "controller/offline/trace/text/number.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

#define LEAST_MTU_BYTES 64 /* Ethernet's shortest frame */

static bool read_mtu(const char *text, void *target, struct tb_error *error)
{
	uint64_t bytes;

	if (!tb_bytes_option(text, &bytes, error))
		return false;
	if (bytes < LEAST_MTU_BYTES || bytes > UINT16_MAX)
		return tb_fail(error, "%s is out of range; give %d to %d bytes", tb_quoted(text).text, LEAST_MTU_BYTES,
			       UINT16_MAX);
	*(uint32_t *)target = (uint32_t)bytes;
	return true;
}

static bool read_time_unit(const char *text, void *target, struct tb_error *error)
{
	double *unit_ns = target, unit_s;

	if ((*unit_ns = tb_time_unit_ns(text, strlen(text))))
		return true;
	if (!tb_time_option(text, &unit_s, error))
		return tb_fail(error, "%s is no unit of time; give s, ms, us, ns, or a tick such as 125us",
			       tb_quoted(text).text);
	*unit_ns = unit_s * 1e9;
	return true;
}

static bool read_size_unit(const char *text, void *target, struct tb_error *error)
{
	double *unit_bytes = target;
	uint64_t bytes;

	if ((*unit_bytes = tb_size_unit_bytes(text, strlen(text))))
		return true;
	if (!tb_bytes_option(text, &bytes, error) || !bytes)
		return tb_fail(error, "%s is no unit of size; give bytes, bits, kbit, kb, or a cell such as 53b",
			       tb_quoted(text).text);
	*unit_bytes = (double)bytes;
	return true;
}

/* Returns 1 for the first word, 2 for the second, and 0 with the error set. */
static int choose(const char *text, const char *first, const char *second, struct tb_error *error)
{
	if (!strcasecmp(text, first))
		return 1;
	if (!strcasecmp(text, second))
		return 2;
	return tb_fail(error, "%s is not known; give %s or %s", tb_quoted(text).text, first, second);
}

static bool read_gaps(const char *text, void *target, struct tb_error *error)
{
	return (*(enum tb_trace_gaps *)target = choose(text, "before", "after", error)) != TB_GAPS_NONE;
}

static bool read_dates(const char *text, void *target, struct tb_error *error)
{
	return (*(enum tb_date_order *)target = choose(text, "dmy", "mdy", error)) != TB_DATES_UNKNOWN;
}

static bool read_decimal(const char *text, void *target, struct tb_error *error)
{
	return (*(char *)target = "\0.,"[choose(text, "point", "comma", error)]) != '\0';
}

static bool read_wrappers(const char *text, void *target, struct tb_error *error)
{
	return (*(enum tb_trace_wrappers *)target = choose(text, "keep", "remove", error)) != TB_WRAPPERS_AUTO;
}

struct tb_trace_option_table tb_trace_option_table(struct tb_trace_options *options)
{
	return (struct tb_trace_option_table){ {
		{ "filter", "EXPRESSION", "take only the packets that match, as tcpdump would", &options->filter,
		  NULL },
		{ "mtu", "BYTES", "cut longer records into packets of this size (1514)", &options->mtu_bytes,
		  read_mtu },
		{ "wrappers", "keep|remove", "count a mirror's or a tunnel's headers, or the packets inside",
		  &options->wrappers, read_wrappers },
		{ "as-is", NULL, "believe the times and sizes, however unlikely they look", &options->as_is, NULL },
		{ "time-column", "N|NAME", "text: the column of times, counted from 1", &options->time_column, NULL },
		{ "size-column", "N|NAME", "text: the column of sizes", &options->size_column, NULL },
		{ "time-unit", "UNIT", "text: s (the default), ms, us or ns", &options->time_unit_ns, read_time_unit },
		{ "size-unit", "UNIT", "text: bytes (the default), bits, kbit or kb", &options->size_unit_bytes,
		  read_size_unit },
		{ "gaps", "before|after", "text: a time is the gap before its row, or after it", &options->gaps,
		  read_gaps },
		{ "decimal", "point|comma", "text: the decimal mark, if the file does not show it",
		  &options->decimal_mark, read_decimal },
		{ "dates", "dmy|mdy", "text: the order in 01/02/2024, if the file does not show it",
		  &options->date_order, read_dates },
	} };
}

enum tb_exit tb_trace_load(const char *path, const struct tb_trace_options *options, struct tb_trace *trace)
{
	struct tb_trace_options with_progress = *options;
	struct tb_error error;

	with_progress.show_progress = true;

	const enum tb_trace_result result = tb_trace_read(path, &with_progress, trace, &error);

	if (result != TB_TRACE_OK)
		return tb_command_fail(result == TB_TRACE_WRONG_CALL ? TB_EXIT_USAGE : TB_EXIT_FAILURE, &error);
	for (unsigned i = 0; i < trace->warning_count; i++)
		tb_command_warn("%s", trace->warnings[i]);
	return TB_EXIT_OK;
}

void tb_trace_warn(struct tb_trace *trace, const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);

	const int length = vasprintf(&text, format, arguments);

	va_end(arguments);
	if (length < 0)
		return;
	tb_command_warn("%s", text);
	if (trace->warning_count < TB_TRACE_MAX_WARNINGS)
		trace->warnings[trace->warning_count++] = text;
	else
		free(text);
}
