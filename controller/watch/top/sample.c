/*
 * The status is JSON with a row to a line, and the few members needed are picked out by name: building the objects of
 * 40,000 classes would take seconds. No string can be taken for a member's name, since its quotes are escaped.
 */
#include "controller/watch/top/sample.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/names.h"

#define MEMBER(name) "\"" name "\": "
#define NEXT_ROW "\n    {"

/* These take a text of members, and the MEMBER() to find in it. */
static const char *value_of(const char *members, const char *member)
{
	const char *found = strstr(members, member);

	return found ? found + strlen(member) : "";
}

static bool starts_with(const char *members, const char *member, const char *start)
{
	return !strncmp(value_of(members, member), start, strlen(start));
}

static double number_of(const char *members, const char *member)
{
	const char *value = value_of(members, member);
	char *end;
	const double number = strtod(value, &end);

	return end == value ? NAN : number;
}

static char *text_of(const char *members, const char *member)
{
	json_t *value = json_loads(value_of(members, member), JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, NULL);
	char *text = json_is_string(value) ? strdup(json_string_value(value)) : NULL;

	json_decref(value);
	return text;
}

static void read_row(const char *line, struct tb_top_row *row)
{
	static const char *const members[TB_TOP_FIGURES] = {
		[TB_TOP_BACKLOG_BYTES] = MEMBER("queued_bytes"),    [TB_TOP_RESERVED_BPS] = MEMBER("reserved_bps"),
		[TB_TOP_RATE_BPS] = MEMBER("current_rate_bps"),     [TB_TOP_INSIDE_RTT_S] = MEMBER("inside_rtt_s"),
		[TB_TOP_OUTSIDE_RTT_S] = MEMBER("outside_rtt_s"),   [TB_TOP_P99_S] = MEMBER("p99_delay_s"),
		[TB_TOP_OBJECTIVE_S] = MEMBER("objective_delay_s"), [TB_TOP_ALLOWED] = MEMBER("objective_violation"),
		[TB_TOP_PROMISED] = MEMBER("promised_violation"),   [TB_TOP_MEASURED] = MEMBER("measured_violation"),
		[TB_TOP_PROMISED_BPS] = MEMBER("promised_bps"),
	};
	const char *state =
		starts_with(line, MEMBER("is_parent"), "true") ? "parent" : value_of(line, MEMBER("state") "\"");

	*row = (struct tb_top_row){
		.link = starts_with(line, MEMBER("link"), "\"up\"") ? TB_LINK_UP : TB_LINK_DOWN,
		.totals = { .offered_packets = number_of(line, MEMBER("offered_packets")),
			    .offered_bytes = number_of(line, MEMBER("offered_bytes")),
			    .sent_packets = number_of(line, MEMBER("sent_packets")),
			    .sent_bytes = number_of(line, MEMBER("sent_bytes")),
			    .dropped_packets = number_of(line, MEMBER("dropped_packets")),
			    .segments = number_of(line, MEMBER("tcp_segments")),
			    .retransmitted_segments = number_of(line, MEMBER("tcp_retransmitted_segments")) },
	};
	row->totals.delay_s = number_of(line, MEMBER("mean_delay_s")) * row->totals.sent_packets;
	snprintf(row->state, sizeof(row->state), "%.*s", (int)strcspn(state, "\""), state);
	for (int figure = 0; figure < TB_TOP_FIGURES; figure++)
		row->figures[figure] = members[figure] ? number_of(line, members[figure]) : NAN;
	if (isnan(row->figures[TB_TOP_RATE_BPS]))
		row->figures[TB_TOP_RATE_BPS] = number_of(line, MEMBER("current_ceil_bps"));
	if (row->totals.sent_packets == 0)
		row->figures[TB_TOP_P99_S] = NAN;
	for (int graph = 0; graph < TB_TOP_GRAPHS; graph++)
		for (int i = 0; i < TB_TOP_HISTORY; i++)
			row->history[graph][i] = NAN;
}

/* Takes the text from an array's opening bracket on. */
static size_t count_rows(const char *array)
{
	size_t count = 0;

	for (array = strchrnul(array, '\n'); !strncmp(array, NEXT_ROW, strlen(NEXT_ROW));
	     array = strchrnul(array + 1, '\n'))
		count++;
	return count;
}

static bool read_rows(const char *array, struct tb_top_row *rows, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		array = strchrnul(array, '\n') + 1;

		char *line = strndup(array, strchrnul(array, '\n') - array);

		if (line) {
			read_row(line, &rows[i]);
			rows[i].name = text_of(line, MEMBER("name"));
		}
		free(line);
		if (!rows[i].name)
			return false;
	}
	return true;
}

static bool read_status(const char *text, struct tb_top_sample *sample)
{
	const char *links = value_of(text, MEMBER("links")), *classes = value_of(text, MEMBER("classes"));
	const size_t class_count = count_rows(classes);

	sample->uptime_s = number_of(text, MEMBER("uptime_s"));
	sample->reloads = number_of(text, MEMBER("reloads"));
	sample->restarts = number_of(text, MEMBER("dataplane_restarts"));
	sample->observe = starts_with(text, MEMBER("observe"), "true");
	sample->has_dataplane = number_of(text, MEMBER("dataplane_pid")) > 0;
	sample->classes = calloc(class_count + 1, sizeof(*sample->classes));
	sample->class_count = sample->classes ? class_count : 0;
	return sample->classes && sample->uptime_s >= 0 && strstr(classes, "\n  ]") && count_rows(links) == TB_LINKS &&
	       read_rows(links, sample->links, TB_LINKS) && read_rows(classes, sample->classes, class_count);
}

struct tb_top_sample *tb_top_sample_parse(const char *text, struct tb_error *error)
{
	struct tb_top_sample *sample = calloc(1, sizeof(*sample));

	if (sample && read_status(text, sample))
		return sample;
	tb_top_sample_free(sample);
	tb_error_format(error, "cannot read the instance's status; use the tailbound that started it");
	return NULL;
}

static void follow_row(struct tb_top_row *row, const struct tb_top_row *before, double elapsed_s)
{
	const struct tb_top_totals *now = &row->totals, *then = &before->totals;
	const double offered = now->offered_packets - then->offered_packets;
	const double sent = now->sent_packets - then->sent_packets;

	/* A class that was removed and added again has started from zero. */
	if (elapsed_s > 0 && sent >= 0 && !(offered < 0)) {
		row->figures[TB_TOP_SENT_BPS] = 8 * (now->sent_bytes - then->sent_bytes) / elapsed_s;
		row->figures[TB_TOP_OFFERED_BPS] = 8 * (now->offered_bytes - then->offered_bytes) / elapsed_s;
		if (now->segments > then->segments)
			row->figures[TB_TOP_RETRANSMITTED] =
				(now->retransmitted_segments - then->retransmitted_segments) /
				(now->segments - then->segments);
		if (offered > 0)
			row->figures[TB_TOP_DROPPED] =
				fmin((now->dropped_packets - then->dropped_packets) / offered, 1);
		if (sent > 0)
			row->figures[TB_TOP_DELAY_S] = fmax(now->delay_s - then->delay_s, 0) / sent;
	}
	for (int graph = 0; graph < TB_TOP_GRAPHS; graph++) {
		memcpy(row->history[graph], before->history[graph] + 1, (TB_TOP_HISTORY - 1) * sizeof(float));
		row->history[graph][TB_TOP_HISTORY - 1] = (float)row->figures[graph];
	}
}

void tb_top_sample_follow(struct tb_top_sample *sample, const struct tb_top_sample *before)
{
	if (!before)
		return;

	const double elapsed_s = sample->uptime_s - before->uptime_s;
	struct tb_names places[TB_LINKS] = { 0 };

	for (size_t i = 0; i < before->class_count; i++) {
		uint32_t *place = tb_names_enter(&places[before->classes[i].link], before->classes[i].name);

		if (place)
			*place = (uint32_t)i;
	}
	for (size_t i = 0; i < sample->class_count; i++) {
		struct tb_top_row *row = &sample->classes[i];
		const uint32_t place = tb_names_find(&places[row->link], row->name);

		if (place != TB_NO_NAME)
			follow_row(row, &before->classes[place], elapsed_s);
	}
	for (int id = 0; id < TB_LINKS; id++) {
		follow_row(&sample->links[id], &before->links[id], elapsed_s);
		tb_names_free(&places[id]);
	}
}

void tb_top_sample_free(struct tb_top_sample *sample)
{
	if (!sample)
		return;
	for (size_t i = 0; i < sample->class_count; i++)
		free(sample->classes[i].name);
	for (int id = 0; id < TB_LINKS; id++)
		free(sample->links[id].name);
	free(sample->classes);
	free(sample);
}
