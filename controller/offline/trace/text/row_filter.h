/* --filter for a text trace, as far as its columns of addresses, protocols and ports can answer it. */
#pragma once

#include "controller/offline/trace/text/endpoints.h"

/* Zero it. */
struct tb_row_filter {
	struct tb_filter *filter; /* NULL without the option; for tb_filter_destroy() */
	bool needs_addresses, needs_protocol;
	uint64_t rejected_rows, unsure_rows;
};

/* Fails if the expression looks at something that no column holds, since it would then match wrongly in silence. */
bool tb_row_filter_open(struct tb_row_filter *filter, struct tb_builder *builder, const struct tb_layout *layout);

bool tb_row_filter_passes(struct tb_row_filter *filter, const struct tb_row_packet *packet);

/* Tells of rows whose cells did not hold what the filter needs. */
void tb_row_filter_warn(const struct tb_row_filter *filter, struct tb_builder *builder);
