/* The links, the promises, and what needs attention. */
#include "controller/text/json.h"
#include "controller/watch/console/parts.h"

static json_t *promises_json(const uint32_t counts[TB_STATES])
{
	json_t *promises = json_object();

	for (int state = TB_STATE_LEARNING; state < TB_STATES; state++)
		json_object_set_new(promises, tb_class_state_name(state), json_integer(counts[state]));
	return promises;
}

/* Without an objective, the floors are all that is promised. */
static double promised_bps(const struct tb_status_link *link)
{
	double floors_bps = 0;

	if (!isnan(link->promised_bps))
		return link->promised_bps;
	for (uint32_t i = 0; i < link->class_count; i++)
		floors_bps += link->classes[i].depth ? 0 : (double)link->classes[i].config.rate_bps;
	return floors_bps;
}

static json_t *link_json(const struct tb_recorder *recorder, enum tb_link_id id)
{
	const struct tb_track *track = &recorder->links[id];
	const double room_bps = track->figures[TB_TRACK_RESERVED_BPS] - promised_bps(&recorder->status->links[id]);

	return json_pack("{so so so so so}", "status", tb_part_row(recorder->status, tb_link_row, id), "now",
			 tb_part_figures(track), "room_bps", tb_json_number(round(room_bps)), "promises",
			 promises_json(recorder->attention.promises[id]), "history", tb_part_history(recorder, track));
}

static json_t *concerns_json(const struct tb_recorder *recorder)
{
	const struct tb_attention *attention = &recorder->attention;
	json_t *concerns = json_array();

	for (uint32_t i = 0; i < attention->total && i < TB_MAX_CONCERNS; i++) {
		const struct tb_concern *concern = &attention->concerns[i];
		const char *name =
			concern->entry == TB_NO_ENTRY ? NULL : recorder->directory->entries[concern->entry].name;

		json_array_append_new(concerns,
				      json_pack("{ss ss ss? so so so}", "severity", tb_severity_name(concern->severity),
						"kind", concern->kind, "link",
						concern->link == TB_LINKS ? NULL : tb_link_name(concern->link), "class",
						tb_json_text(name), "cause", tb_json_text(concern->cause), "cure",
						tb_json_text(concern->cure)));
	}
	return concerns;
}

json_t *tb_page_overview(struct tb_page_request *request)
{
	const struct tb_recorder *recorder = request->recorder;

	return tb_part_finish(
		recorder,
		json_pack("{so so so so si}", "instance", tb_part_row(recorder->status, tb_instance_row, 0), "up",
			  link_json(recorder, TB_LINK_UP), "down", link_json(recorder, TB_LINK_DOWN), "attention",
			  concerns_json(recorder), "attention_total", (int)recorder->attention.total));
}
