#include "controller/offline/analysis/json.h"

#include "controller/text/json.h"

/* Jansson's containers take NULL, release what they were given, and report it; so failures need no branches here. */
json_t *tb_json_appended(json_t *array, json_t *element)
{
	if (json_array_append_new(array, element) == 0)
		return array;
	json_decref(array);
	return NULL;
}

json_t *tb_json_members(const struct tb_json_member *members, size_t count)
{
	json_t *object = json_object();
	int failed = 0;

	for (size_t i = 0; i < count; i++)
		failed |= json_object_set_new(object, members[i].name, members[i].value);
	if (!failed)
		return object;
	json_decref(object);
	return NULL;
}

static json_t *periods_json(const struct tb_periods *periods)
{
	return json_pack("{so so so}", "count", tb_json_count(periods->count), "mean_s",
			 tb_json_number(periods->mean_s), "rate_bps", tb_json_number(periods->rate_bps));
}

static json_t *dispersion_json(const struct tb_dispersion *dispersion)
{
	json_t *array = json_array();

	for (unsigned i = 0; i < dispersion->count; i++)
		array = tb_json_appended(array, json_pack("{so so}", "scale_s", tb_json_number(dispersion->scale_s[i]),
							  "index", tb_json_number(dispersion->index[i])));
	return array;
}

static json_t *source_json(const struct tb_fitted *fitted)
{
	struct tb_fitted_state states[TB_FITTED_LEVELS + 1];
	const unsigned count = tb_fitted_states(fitted, states);

	if (!count)
		return json_null();

	json_t *array = json_array();

	for (unsigned i = 0; i < count; i++)
		array = tb_json_appended(array, json_pack("{so so so}", "rate_bps", tb_json_number(states[i].rate_bps),
							  "share", tb_json_number(states[i].share), "stay_s",
							  tb_json_number(states[i].stay_s)));
	return json_pack("{sf so}", "slot_s", fitted->slot_s, "states", array);
}

static json_t *engine_json(const struct tb_analysis *analysis)
{
	if (analysis->answer != TB_ANSWER_FOUND)
		return json_null();
	return json_pack("{so so so so}", "offered_packets", tb_json_count(analysis->trace->packets), "late_packets",
			 tb_json_count(analysis->trial.missed_packets), "mean_delay_s",
			 tb_json_number(analysis->trial.mean_delay_s), "max_delay_s",
			 tb_json_number((double)analysis->trial.tail.max_ns / 1e9));
}

static json_t *curve_json(const struct tb_analysis *analysis)
{
	json_t *array = json_array();

	for (int i = 0; analysis->answer == TB_ANSWER_FOUND && i < TB_CURVE_POINTS; i++)
		array = tb_json_appended(array,
					 json_pack("{so so so}", "delay_s", tb_json_number(analysis->curve.delay_s[i]),
						   "least_bps", tb_json_number(analysis->curve.least_bps[i]),
						   "bound_bps", tb_json_number(analysis->curve.bound_bps[i])));
	return array;
}

static json_t *contributor_json(const struct tb_contributor *entry, enum tb_contributor_kind kind)
{
	const struct tb_flow_key *key = &entry->key;

	if (kind != TB_BY_FLOW)
		return json_pack("{ss sf sf}", "address",
				 tb_endpoint_text(key, kind == TB_BY_SENDER ? TB_SIDE_SRC : TB_SIDE_DST, false).text,
				 "burst_share", entry->burst_share, "overall_share", entry->overall_share);
	return json_pack("{ss ss so ss so sf sf}", "protocol", tb_protocol_text(key).text, "src",
			 tb_endpoint_text(key, TB_SIDE_SRC, false).text, "src_port",
			 key->ports ? tb_json_count(key->ports >> 16) : json_null(), "dst",
			 tb_endpoint_text(key, TB_SIDE_DST, false).text, "dst_port",
			 key->ports ? tb_json_count(key->ports & UINT16_MAX) : json_null(), "burst_share",
			 entry->burst_share, "overall_share", entry->overall_share);
}

static json_t *contributors_json(const struct tb_contributors *found, enum tb_contributor_kind kind)
{
	json_t *array = json_array();

	for (unsigned i = 0; i < found->counts[kind]; i++)
		array = tb_json_appended(array, contributor_json(&found->top[kind][i], kind));
	return array;
}

json_t *tb_notes_json(const struct tb_wording *wording)
{
	json_t *array = json_array();

	for (const struct tb_note *note = wording->notes; note < wording->notes + wording->note_count; note++)
		array = tb_json_appended(array, json_pack("{ss sb ss}", "kind", note->kind, "caution", note->is_caution,
							  "text", note->sentence.text));
	return array;
}

json_t *tb_warnings_json(const struct tb_trace *trace)
{
	json_t *array = json_array();

	for (unsigned i = 0; i < trace->warning_count; i++)
		array = tb_json_appended(array, tb_json_text(trace->warnings[i]));
	return array;
}

json_t *tb_analysis_json(const struct tb_analysis *analysis, const struct tb_summary *summary)
{
	const struct tb_trace *trace = analysis->trace;
	const struct tb_json_member members[] = {
		{ "packets", tb_json_count(trace->file_packets) },
		{ "bytes", tb_json_count(trace->bytes) },
		{ "duration_s", tb_json_number(analysis->duration_s) },
		{ "mean_bps", tb_json_number(analysis->mean_bps) },
		{ "peak_bps", tb_json_number(analysis->profile.peak_bps) },
		{ "delay_s", tb_json_number(analysis->question.delay_s) },
		{ "violation", tb_json_number(analysis->question.violation) },
		{ "recommended_bps", tb_json_number(analysis->recommended.rate_bps) },
		{ "reason", tb_json_text(analysis->answer == TB_ANSWER_FOUND ? NULL : summary->wording.reason.text) },
		{ "least_bps", tb_json_number(analysis->least.rate_bps) },
		{ "bound_bps", tb_json_number(analysis->models[TB_BY_MARTINGALE].rate_bps) },
		{ "union_bps", tb_json_number(analysis->models[TB_BY_UNION].rate_bps) },
		{ "diffusion_bps", tb_json_number(analysis->models[TB_BY_DIFFUSION].rate_bps) },
		{ "engine", engine_json(analysis) },
		{ "first_half_bps", tb_json_number(analysis->halves.rate_bps) },
		{ "second_half_violation", tb_json_number(analysis->halves.late_share) },
		{ "burst_flows", contributors_json(&analysis->contributors, TB_BY_FLOW) },
		{ "burst_senders", contributors_json(&analysis->contributors, TB_BY_SENDER) },
		{ "burst_receivers", contributors_json(&analysis->contributors, TB_BY_RECEIVER) },
		{ "hurst", tb_json_number(analysis->dispersion.hurst) },
		{ "on_periods", periods_json(&analysis->profile.on) },
		{ "off_periods", periods_json(&analysis->profile.off) },
		{ "dispersion", dispersion_json(&analysis->dispersion) },
		{ "source", source_json(&analysis->fitted) },
		{ "rate_by_delay", curve_json(analysis) },
		{ "notes", tb_notes_json(&summary->wording) },
		{ "read_as", tb_json_text(*trace->reading ? trace->reading : NULL) },
		{ "warnings", tb_warnings_json(trace) },
		{ "section", tb_json_text(*summary->section.text ? summary->section.text : NULL) },
	};

	return tb_json_members(members, sizeof(members) / sizeof(*members));
}
