/* Carries the counters of a dead data plane over to the next, so that none of them ever goes back. */
#pragma once

#include "controller/daemon/session.h"

/* A port's counters over the whole life of the instance, as of the session's latest report. */
struct tb_port_counters tb_carry_port_total(const struct tb_session *session, enum tb_link_id port);

/*
 * Both sessions have placed the same plan, and no lane of either runs. Packets that died with the data plane are
 * counted as dropped: by their class for want of a buffer, or by the port if they had left their class.
 */
void tb_carry_counters(const struct tb_session *dead, struct tb_session *next, const struct tb_plan *plan);
