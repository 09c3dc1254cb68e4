/* Files that are not read, named as what they are. */
#pragma once

#include "controller/text/input.h"

#define TB_FOREIGN_SNIFF_BYTES 512 /* enough for every mark; tar's lies furthest in */

struct tb_foreign_format {
	const char *kind, *cure;
};

/* By its first bytes; NULL if they are of no known kind. */
const struct tb_foreign_format *tb_foreign_format(const struct tb_span *start);

/* Whether they hold control characters that text does not, in any encoding that is read. */
bool tb_looks_binary(const struct tb_span *start);
