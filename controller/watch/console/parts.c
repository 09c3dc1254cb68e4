#include "controller/watch/console/parts.h"

#include <arpa/inet.h>
#include <string.h>

#include "controller/text/json.h"
#include "controller/text/units.h"
#include "dataplane/shared/clock.h"

static bool read_count(struct tb_page_request *request, const char *name, int64_t least, int64_t most, size_t *count)
{
	const char *text = request->parameter(name, request->context);
	int64_t value = (int64_t)*count;

	if (text && !tb_integer_parse(text, least, most, &value, &request->error))
		return tb_fail(&request->error, "%s must be a whole number from %lld to %lld", name, (long long)least,
			       (long long)most);
	*count = (size_t)value;
	return true;
}

bool tb_part_range(struct tb_page_request *request, struct tb_page_range *range)
{
	*range = (struct tb_page_range){ .limit = TB_DEFAULT_PAGE_ROWS };
	return read_count(request, "offset", 0, TB_LINKS * TB_MAX_CLASSES, &range->offset) &&
	       read_count(request, "limit", 1, TB_MAX_PAGE_ROWS, &range->limit);
}

bool tb_part_text(struct tb_page_request *request, const char *name, const char **text)
{
	const char *given = request->parameter(name, request->context);

	*text = given ? given : "";
	return strlen(*text) <= TB_MAX_NAME_BYTES ||
	       tb_fail(&request->error, "%s is longer than the limit of %d bytes", name, TB_MAX_NAME_BYTES);
}

uint32_t tb_part_find(struct tb_page_request *request, const char *name)
{
	const uint32_t entry = tb_names_find(&request->recorder->directory->names, name);

	request->is_missing = entry == TB_NO_ENTRY;
	if (request->is_missing)
		tb_error_format(&request->error, "no class has that name; a reload may have removed it");
	return entry;
}

static double age_s(uint64_t time_ns, uint64_t now_ns)
{
	return (double)(now_ns - time_ns) / TB_SECOND_NS;
}

json_t *tb_part_finish(const struct tb_recorder *recorder, json_t *page)
{
	if (!json_object_update_new(page, json_pack("{sf si}", "uptime_s", recorder->status->uptime_s, "step_s",
						    (int)recorder->step_s)))
		return page;
	json_decref(page);
	return NULL;
}

static json_t *figure_json(const struct tb_figure *figure)
{
	switch (figure->type) {
	case TB_FIGURE_NONE:
		return json_null();
	case TB_FIGURE_TEXT:
		return tb_json_text(figure->text);
	case TB_FIGURE_FLAG:
		return json_boolean(figure->flag);
	case TB_FIGURE_COUNT:
		return tb_json_count(figure->count);
	case TB_FIGURE_NUMBER:
		return json_real(figure->number);
	case TB_FIGURE_DROPS:
		break;
	}

	json_t *causes = json_object();

	for (int cause = 0; cause < TB_DROP_CAUSES; cause++)
		json_object_set_new(causes, tb_drop_cause_name(cause), tb_json_count(figure->drops[cause]));
	return causes;
}

json_t *tb_part_row(const struct tb_status *status, tb_row_source *source, size_t index)
{
	struct tb_row row;

	if (!source(status, index, &row))
		return json_null();

	json_t *object = json_object();

	for (size_t i = 0; i < row.count; i++)
		json_object_set_new(object, row.figures[i].name, figure_json(&row.figures[i]));
	return object;
}

/* The history is no more exact than this, and longer numbers would double its length. */
static json_t *four_digits(double value)
{
	if (!(value > 0))
		return tb_json_number(value);

	const double scale = pow(10, 3 - floor(log10(value)));

	return tb_json_number(round(value * scale) / scale);
}

json_t *tb_part_figures(const struct tb_track *track)
{
	json_t *figures = json_object();

	for (int figure = 0; figure < TB_TRACK_FIGURES; figure++)
		json_object_set_new(figures, tb_track_figure_name(figure), four_digits(track->figures[figure]));
	return figures;
}

json_t *tb_part_history(const struct tb_recorder *recorder, const struct tb_track *track)
{
	const uint64_t first = recorder->steps > recorder->slots ? recorder->steps - recorder->slots : 0;
	json_t *ages = json_array();

	for (uint64_t step = first; step < recorder->steps; step++)
		json_array_append_new(
			ages, four_digits(age_s(recorder->times_ns[step % recorder->slots], recorder->status_ns)));

	json_t *history = json_pack("{so}", "age_s", ages);

	for (int series = 0; series < TB_TRACK_SERIES; series++) {
		json_t *values = json_array();

		for (uint64_t step = first; step < recorder->steps; step++)
			json_array_append_new(values,
					      four_digits(tb_track_past(track, step % recorder->slots, series)));
		json_object_set_new(history, tb_track_figure_name(series), values);
	}
	return history;
}

json_t *tb_part_address(const uint8_t address[16], uint8_t family)
{
	char text[INET6_ADDRSTRLEN];

	return json_string(inet_ntop(family == 4 ? AF_INET : AF_INET6, address, text, sizeof(text)));
}

static json_t *network_json(const struct tb_network *network)
{
	if (network->prefix.length == (network->family == 4 ? 32 : 128))
		return tb_part_address(network->prefix.address, network->family);
	return json_string(tb_prefix_text(&network->prefix, network->family).text);
}

json_t *tb_part_entry(const struct tb_directory *directory, const struct tb_entry *entry, uint32_t max_addresses)
{
	json_t *path = json_array(), *addresses = json_array();

	for (uint32_t up = entry->parent; up != TB_NO_ENTRY; up = directory->entries[up].parent)
		json_array_insert_new(path, 0, tb_json_text(directory->entries[up].name));
	for (uint32_t i = 0; i < entry->address_count && i < max_addresses; i++)
		json_array_append_new(addresses, network_json(&directory->addresses[entry->first_address + i].network));
	return json_pack("{so so si so si}", "name", tb_json_text(entry->name), "path", path, "children",
			 (int)entry->child_count, "addresses", addresses, "address_count", (int)entry->address_count);
}

static json_t *direction_json(const struct tb_recorder *recorder, const struct tb_entry *entry, enum tb_link_id link)
{
	if (entry->classes[link] == TB_NO_CLASS)
		return json_null();

	const struct tb_status_class *class = &recorder->status->links[link].classes[entry->classes[link]];

	return json_pack("{ss so so}", "state", tb_class_state_name(class->decision.state), "current_ceil_bps",
			 tb_json_count(class->path.current_bps), "now", tb_part_figures(&entry->tracks[link]));
}

json_t *tb_part_list_row(const struct tb_recorder *recorder, const struct tb_entry *entry)
{
	json_t *row = tb_part_entry(recorder->directory, entry, TB_ROW_ADDRESSES);

	for (int link = 0; link < TB_LINKS; link++)
		json_object_set_new(row, tb_link_name(link), direction_json(recorder, entry, link));
	return row;
}
