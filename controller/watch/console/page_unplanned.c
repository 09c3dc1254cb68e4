/* The addresses that carry traffic and are in no plan, the heaviest first. */
#include <stdlib.h>

#include "controller/watch/console/parts.h"

json_t *tb_page_unplanned(struct tb_page_request *request)
{
	const struct tb_recorder *recorder = request->recorder;
	struct tb_page_range range;

	if (!tb_part_range(request, &range))
		return NULL;

	const struct tb_flow_ranking ranking =
		tb_flows_unplanned(recorder->windows, recorder->directory, recorder->samples_ns);
	json_t *rows = ranking.shares ? json_array() : NULL;

	for (size_t i = range.offset; ranking.shares && i < ranking.count && i < range.offset + range.limit; i++) {
		const struct tb_flow_share *share = &ranking.shares[i];

		json_array_append_new(rows,
				      json_pack("{so sf sf si}", "address",
						tb_part_address(share->flow.src, share->flow.family), "up_bps",
						round(share->rate_bps[TB_LINK_UP]), "down_bps",
						round(share->rate_bps[TB_LINK_DOWN]), "samples", (int)share->samples));
	}
	free(ranking.shares);
	return tb_part_finish(recorder, json_pack("{si so}", "total", (int)ranking.count, "rows", rows));
}
