/*
 * Reservations are served without asking the ancestors, so together they must fit each ancestor's rate. A node commits
 * its parent to its own reservation or to its children's together, whichever is more, up to its ceiling. A parent or a
 * link that is committed beyond its rate, as when a radio fades, is overbooked: all reservations below it are scaled
 * down alike.
 */
#pragma once

#include "dataplane/engine/state.h"

/* Call the first before a node's rates or parent change, and the second afterwards. */
void tb_floors_withdraw(struct tb_engine *engine, struct tb_node *node);
void tb_floors_commit(struct tb_engine *engine, struct tb_node *node);

/* After the rate of a parent, or of the link, has changed. */
void tb_floors_review(struct tb_engine *engine, struct tb_node *parent);
