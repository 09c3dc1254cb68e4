/* Whether a port can send as fast as its link is shaped. If not, the queue forms in the NIC, where nothing sees it. */
#pragma once

#include "dataplane/shared/error.h"
#include "dataplane/shared/plan.h"

/*
 * `port` is numbered like a link, and `is_shared` says that it sends for both links. Full frames are assumed, which
 * need the least. The error follows the port's name.
 */
bool tb_line_rate_suffices(const struct tb_link_spec links[TB_LINKS], enum tb_link_id port, bool is_shared,
			   uint64_t speed_bps, struct tb_error *error);

/* Follows the port's name. */
#define TB_PAUSE_WARNING "obeys pause frames, so its peer can make the queue form in the NIC, where no counter shows it"
/* Takes tb_interface_word() for its argument. */
#define TB_NO_PAUSE_COMMAND "ethtool -A %s autoneg off rx off tx off"
