#include "dataplane/control/plane.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

#include "dataplane/control/sizing.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/priority.h"
#include "dataplane/shared/privileges.h"
#include "dataplane/worker/workers.h"

/* Full frames are then 60 us apart, which is time enough to sleep. */
#define MOST_SLEEPY_BPS 200000000

struct tb_plane {
	struct tb_setup setup;
	struct tb_ports *ports;
	struct tb_region *region;
	struct tb_shaper *shaper;
	struct tb_workers *workers; /* NULL until it runs */
	bool has_priority;
};

/* The region has room for the largest plan, since its pages cost nothing until they are used. */
static bool make_shaper(struct tb_plane *plane, const uint32_t buffer_packets[TB_LINKS], struct tb_error *error)
{
	const uint32_t lanes = tb_ports_lanes(plane->ports);
	struct tb_shaper_options options = { .lead_ns = TB_WORKER_LEAD_NS };

	for (int link = 0; link < TB_LINKS; link++)
		options.max_packets[link] = buffer_packets[link] > lanes ? buffer_packets[link] / lanes : 1;
	if (getrandom(&options.seed, sizeof(options.seed), GRND_INSECURE) != sizeof(options.seed))
		options.seed = tb_clock_ns();
	options.region = plane->region =
		tb_region_create(&(struct tb_region_shape){ TB_MAX_CLASSES, TB_MAX_PROBES, lanes }, error);
	plane->shaper = plane->region ? tb_shaper_create(&options, error) : NULL;
	return plane->shaper;
}

/* Workers that hardly sleep gain nothing from a priority, and would starve whatever shares their CPU. */
static bool will_mostly_sleep(const struct tb_plane *plane, const struct tb_plan *plan)
{
	for (int link = 0; link < TB_LINKS; link++)
		if (plan->links[link].spec.rate_bps > MOST_SLEEPY_BPS ||
		    tb_port_wait_fd(tb_ports_port(plane->ports, link), 0) < 0)
			return false;
	return !plane->setup.busy_poll;
}

static bool give_up_root(struct tb_plane *plane, const struct tb_plan *plan, const struct tb_user *user,
			 struct tb_error *error)
{
	plane->has_priority = will_mostly_sleep(plane, plan) && tb_priority_raise();
	return tb_privileges_drop(user, tb_ports_capabilities(plane->ports), error);
}

static void log_warnings(struct tb_ports *ports)
{
	for (struct tb_error warning; tb_ports_take_warning(ports, &warning);)
		fprintf(stderr, "warning: %s\n", warning.text);
}

struct tb_plane *tb_plane_open(struct tb_identity *identity, const struct tb_plan *plan,
			       struct tb_placement *placements[TB_LINKS], struct tb_error *error)
{
	struct tb_plane *plane = calloc(1, sizeof(*plane));
	struct tb_user user;

	if (!plane) {
		tb_error_format(error, "out of memory");
		return NULL;
	}
	plane->setup = identity->setup;
	for (int link = 0; link < TB_LINKS; link++)
		identity->buffer_packets[link] = tb_sizing_buffer_packets(&plane->setup, plan, link);

	const struct tb_ports_options options = tb_sizing_ports(&plane->setup, plan);

	if (tb_user_find(plane->setup.user, &user, error))
		plane->ports = tb_ports_open(&options, error);
	if (plane->ports && make_shaper(plane, identity->buffer_packets, error) &&
	    give_up_root(plane, plan, &user, error) &&
	    tb_shaper_load(plane->shaper, plan, placements, tb_clock_ns(), error)) {
		tb_ports_follow_plan(plane->ports, plan);
		log_warnings(plane->ports);
		return plane;
	}
	tb_plane_close(plane, &(struct tb_error){ "" });
	return NULL;
}

bool tb_plane_run(struct tb_plane *plane, struct tb_error *error)
{
	plane->workers = tb_workers_start(
		&(struct tb_workers_options){
			.shaper = plane->shaper,
			.ports = { tb_ports_port(plane->ports, TB_LINK_UP), tb_ports_port(plane->ports, TB_LINK_DOWN) },
			.cpus = plane->setup.core_count ? plane->setup.cores : NULL,
			.cpu_count = plane->setup.core_count,
			.busy_poll = plane->setup.busy_poll,
		},
		error);
	if (plane->has_priority)
		tb_priority_restore();
	return plane->workers;
}

bool tb_plane_load(struct tb_plane *plane, const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
		   struct tb_error *error)
{
	if (!tb_workers_load(plane->workers, plan, placements, error))
		return false;
	tb_ports_follow_plan(plane->ports, plan);
	return true;
}

bool tb_plane_tend(struct tb_plane *plane, struct tb_error *error)
{
	const bool is_intact = tb_ports_watch(plane->ports, error);

	log_warnings(plane->ports);
	return is_intact;
}

void tb_plane_report(struct tb_plane *plane, struct tb_report *report)
{
	for (int side = 0; side < TB_LINKS; side++)
		tb_ports_read(plane->ports, side, &report->ports[side]);
	tb_ports_read_pools(plane->ports, &report->pool_packets, &report->pool_used_packets);
}

int tb_plane_region_fd(const struct tb_plane *plane)
{
	return tb_region_fd(plane->region);
}

bool tb_plane_close(struct tb_plane *plane, struct tb_error *error)
{
	if (plane->workers)
		tb_workers_stop(plane->workers);
	tb_shaper_destroy(plane->shaper);
	tb_region_close(plane->region);

	const uint32_t missing = plane->ports ? tb_ports_close(plane->ports) : 0;

	free(plane);
	return !missing ||
	       tb_fail(error, "%u packet buffers never returned to their pool; please report this as a bug", missing);
}
