/* All that a data plane holds: ports, shared memory, shaper and workers. One control thread makes these calls. */
#pragma once

#include "dataplane/shared/protocol.h"

struct tb_plane;

/*
 * Opens the ports, gives up its privileges and takes the first plan, but moves no packets. Fills in what the identity
 * leaves to the data plane. A process can do this only once.
 */
struct tb_plane *tb_plane_open(struct tb_identity *identity, const struct tb_plan *plan,
			       struct tb_placement *placements[TB_LINKS], struct tb_error *error);
bool tb_plane_run(struct tb_plane *plane, struct tb_error *error);

/* For a plane that runs. On failure nothing has changed. */
bool tb_plane_load(struct tb_plane *plane, const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
		   struct tb_error *error);

/* Follows the ports; call it this often. Fails once they have changed so that only a new process can use them. */
#define TB_PLANE_TEND_MS 50
bool tb_plane_tend(struct tb_plane *plane, struct tb_error *error);

void tb_plane_report(struct tb_plane *plane, struct tb_report *report);
int tb_plane_region_fd(const struct tb_plane *plane);

/* Sends what still waits, and puts the ports back as they were. Returns false if packet buffers had gone missing. */
bool tb_plane_close(struct tb_plane *plane, struct tb_error *error);
