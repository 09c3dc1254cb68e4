/* The classes are parsed one at a time: as one document, 40,000 of them would take 200 MB. */
#include "controller/top/sample.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/config.h"
#include "controller/config/names.h"

#define CLASSES "\n  \"classes\": [" /* the status's last member; no string holds a line's end */

static double number_of(const json_t *object, const char *name)
{
	const json_t *member = json_object_get(object, name);

	return json_is_number(member) ? json_number_value(member) : NAN;
}

static const char *text_of(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name)) ?: "";
}

static enum tb_link_id link_of(const json_t *object, const char *name)
{
	return strcmp(text_of(object, name), tb_link_name(TB_LINK_UP)) ? TB_LINK_DOWN : TB_LINK_UP;
}

static void read_row(const json_t *object, struct tb_top_row *row)
{
	static const char *const members[TB_TOP_FIGURES] = {
		[TB_TOP_BACKLOG_BYTES] = "queued_bytes",
		[TB_TOP_RESERVED_BPS] = "reserved_bps",
		[TB_TOP_CEIL_BPS] = "ceil_bps",
		[TB_TOP_P99_S] = "p99_delay_s",
		[TB_TOP_OBJECTIVE_S] = "objective_delay_s",
		[TB_TOP_ALLOWED] = "objective_violation",
		[TB_TOP_PROMISED] = "promised_violation",
		[TB_TOP_MEASURED] = "measured_violation",
	};

	*row = (struct tb_top_row){
		.link = link_of(object, "link"),
		.totals = { .offered_packets = number_of(object, "offered_packets"),
			    .offered_bytes = number_of(object, "offered_bytes"),
			    .sent_packets = number_of(object, "sent_packets"),
			    .sent_bytes = number_of(object, "sent_bytes"),
			    .dropped_packets = number_of(object, "dropped_packets") },
	};
	row->totals.delay_s = number_of(object, "mean_delay_s") * row->totals.sent_packets;
	snprintf(row->state, sizeof(row->state), "%s",
		 json_is_true(json_object_get(object, "is_parent")) ? "parent" : text_of(object, "state"));
	for (int figure = 0; figure < TB_TOP_FIGURES; figure++)
		row->figures[figure] = members[figure] ? number_of(object, members[figure]) : NAN;
	if (row->totals.sent_packets == 0)
		row->figures[TB_TOP_P99_S] = NAN;
	for (int graph = 0; graph < TB_TOP_GRAPHS; graph++)
		for (int i = 0; i < TB_TOP_HISTORY; i++)
			row->history[graph][i] = NAN;
}

static bool read_instance(struct tb_top_sample *sample, const char *text, int length)
{
	char *closed;

	if (asprintf(&closed, "%.*s]}", length, text) < 0)
		return false;

	json_t *status = json_loads(closed, 0, NULL);

	free(closed);
	sample->uptime_s = number_of(status, "uptime_s");
	sample->observe = json_is_true(json_object_get(status, "observe"));
	sample->has_dataplane = json_is_integer(json_object_get(status, "dataplane_pid"));
	sample->reloads = json_integer_value(json_object_get(status, "reloads"));
	sample->restarts = json_integer_value(json_object_get(status, "dataplane_restarts"));
	for (int id = 0; id < TB_LINKS; id++) {
		const json_t *link = json_array_get(json_object_get(status, "links"), id);

		read_row(link, &sample->links[id]);
		sample->links[id].figures[TB_TOP_CEIL_BPS] = number_of(link, "rate_bps");
	}
	json_decref(status);
	return sample->uptime_s >= 0;
}

static bool add_class(struct tb_top_sample *sample, const json_t *object, size_t *room)
{
	if (sample->class_count == *room) {
		struct tb_top_row *classes = reallocarray(sample->classes, *room = 2 * *room + 16, sizeof(*classes));

		if (!classes)
			return false;
		sample->classes = classes;
	}

	struct tb_top_row *row = &sample->classes[sample->class_count++];

	read_row(object, row);
	row->name = strdup(text_of(object, "name"));
	return row->name;
}

static bool read_classes(struct tb_top_sample *sample, const char *text)
{
	const char *end = strchr(text, '\0');
	size_t room = 0;

	while (*(text += strspn(text, ", \n")) != ']') {
		json_error_t stop;
		json_t *object = json_loadb(text, end - text, JSON_DISABLE_EOF_CHECK, &stop);
		const bool added = object && add_class(sample, object, &room);

		json_decref(object);
		if (!added)
			return false;
		text += stop.position;
	}
	return true;
}

struct tb_top_sample *tb_top_sample_parse(const char *text, struct tb_error *error)
{
	struct tb_top_sample *sample = calloc(1, sizeof(*sample));
	const char *opening = strstr(text, CLASSES), *first = opening ? opening + strlen(CLASSES) : NULL;

	if (sample && first && read_instance(sample, text, (int)(first - text)) && read_classes(sample, first))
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
	free(sample->classes);
	free(sample);
}
