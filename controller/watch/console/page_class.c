/* One class, in both directions. */
#include <stdlib.h>

#include "controller/text/json.h"
#include "controller/text/units.h"
#include "controller/watch/console/parts.h"
#include "dataplane/shared/clock.h"

#define MAX_ADDRESSES 32
#define MAX_FLOWS 10
#define MAX_PARTS 16

/* At the end of each bucket, the share of the packets that waited longer or were dropped, as an objective counts. */
static json_t *tail_json(const struct tb_counters *counters)
{
	const uint64_t dropped = tb_counters_dropped(counters);
	json_t *tail = json_array();
	uint64_t longer = 0;

	for (unsigned bucket = 0; bucket < TB_DELAY_BUCKETS; bucket++)
		longer += counters->delays[bucket];

	const double all = (double)(longer + dropped);

	for (unsigned bucket = 0; longer && bucket < TB_DELAY_BUCKETS - 1; bucket++) {
		longer -= counters->delays[bucket];
		json_array_append_new(tail, json_pack("{sf sf sf}", "delay_s",
						      (double)tb_delay_bucket_start_ns(bucket + 1) / TB_SECOND_NS,
						      "late_share", (double)longer / all, "late_or_lost_share",
						      (double)(longer + dropped) / all));
	}
	return tail;
}

static json_t *decision_json(const struct tb_track_decision *decision, const struct tb_recorder *recorder)
{
	char needs[64] = "", text[256];

	if (decision->state == TB_STATE_INFEASIBLE && isfinite(decision->needed_bps))
		snprintf(needs, sizeof(needs), ", and %s would do", tb_rate_text(decision->needed_bps).text);
	snprintf(text, sizeof(text), "%s %s for %s offered: %s%s.",
		 recorder->status->instance.observe ? "Would reserve" : "Reserved",
		 tb_rate_text((double)decision->reserved_bps).text, tb_rate_text(decision->offered_bps).text,
		 decision->reason, needs);
	return json_pack("{sf ss so ss}", "age_s",
			 round(((double)recorder->status_ns - (double)decision->time_ns) / TB_SECOND_NS), "state",
			 tb_class_state_name(decision->state), "reserved_bps", tb_json_count(decision->reserved_bps),
			 "text", text);
}

static json_t *decisions_json(const struct tb_track_journal *journal, const struct tb_recorder *recorder)
{
	json_t *decisions = json_array();

	for (uint32_t i = 0; journal && i < journal->count; i++)
		json_array_append_new(decisions, decision_json(&journal->decisions[i], recorder));
	return decisions;
}

static json_t *flows_json(const struct tb_recorder *recorder, enum tb_link_id link, uint32_t index)
{
	const struct tb_flow_ranking ranking =
		tb_flows_of_class(&recorder->windows[link], link, recorder->status, index, recorder->samples_ns);
	json_t *flows = ranking.shares ? json_array() : NULL;

	for (size_t i = 0; ranking.shares && i < ranking.count && i < MAX_FLOWS; i++) {
		const struct tb_flow_share *share = &ranking.shares[i];
		const struct tb_flow *flow = &share->flow;

		json_array_append_new(flows, json_pack("{si so si so si sf si}", "protocol", flow->protocol, "src",
						       tb_part_address(flow->src, flow->family), "sport", flow->sport,
						       "dst", tb_part_address(flow->dst, flow->family), "dport",
						       flow->dport, "offered_bps", round(share->rate_bps[link]),
						       "samples", (int)share->samples));
	}
	free(ranking.shares);
	return flows;
}

static json_t *direction_json(const struct tb_recorder *recorder, const struct tb_entry *entry, enum tb_link_id link)
{
	const struct tb_status *status = recorder->status;
	const struct tb_track *track = &entry->tracks[link];
	const uint32_t index = entry->classes[link];

	if (index == TB_NO_CLASS)
		return json_null();

	const size_t row = index + (link == TB_LINK_DOWN ? status->links[TB_LINK_UP].class_count : 0);

	return json_pack("{so so so so so so}", "status", tb_part_row(status, tb_class_row, row), "now",
			 tb_part_figures(track), "history", tb_part_history(recorder, track), "tail",
			 tail_json(&status->links[link].classes[index].counters), "decisions",
			 decisions_json(track->journal, recorder), "flows", flows_json(recorder, link, index));
}

static json_t *parts_json(const struct tb_recorder *recorder, uint32_t whole)
{
	const struct tb_directory *directory = recorder->directory;
	json_t *parts = json_array();

	for (uint32_t i = 0; i < directory->entry_count && json_array_size(parts) < MAX_PARTS; i++)
		if (directory->entries[i].parent == whole && directory->entries[i].is_part)
			json_array_append_new(parts, tb_part_list_row(recorder, &directory->entries[i]));
	return parts;
}

json_t *tb_page_class(struct tb_page_request *request)
{
	const struct tb_recorder *recorder = request->recorder;
	const char *name;
	const uint32_t found = tb_part_text(request, "name", &name) ? tb_part_find(request, name) : TB_NO_ENTRY;

	if (found == TB_NO_ENTRY)
		return NULL;

	const struct tb_entry *entry = &recorder->directory->entries[found];
	json_t *page = tb_part_entry(recorder->directory, entry, MAX_ADDRESSES);

	json_object_set_new(page, "parts", parts_json(recorder, found));
	for (int link = 0; link < TB_LINKS; link++) {
		if (json_object_set_new(page, tb_link_name(link), direction_json(recorder, entry, link))) {
			json_decref(page);
			return NULL;
		}
	}
	return tb_part_finish(recorder, page);
}
