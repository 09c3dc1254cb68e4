/* Checks on a text trace as a whole. What no network would produce is most likely a misread column or unit. */
#pragma once

#include "controller/offline/trace/text/layout.h"

/* Takes out a first row whose size is the sum of all the others, or such a row near the end and those after it. */
void tb_doubts_remove_total(struct tb_builder *builder);

/* Call it before the rows are sorted. It fails with a question, which names the options that answer it. */
bool tb_doubts_check(struct tb_builder *builder, const struct tb_layout *layout);
