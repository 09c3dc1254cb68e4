/* Serving the urgent and the borrowing tier: from a parent down to a leaf, and back up to charge each level. */
#pragma once

#include "dataplane/engine/accounting.h"

/*
 * Sends a run from below a parent, or the link, that has work. Charges the link and every node below the parent, and
 * returns the bytes. They are 0 if it dropped a packet, or found a node out of place and put that right instead.
 * `may_borrow` is false to keep to the parent's urgent children.
 */
uint32_t tb_serve_below(struct tb_engine *engine, struct tb_node *parent, bool may_borrow, uint64_t time_ns,
			struct tb_departures *departures);
