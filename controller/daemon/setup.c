#include "controller/daemon/setup.h"

#include <string.h>

_Static_assert(TB_MAX_CORES == TB_MAX_LANES, "a setup holds every core of a configuration");

static bool copy_text(char *field, size_t size, const char *text, const char *key, struct tb_error *error)
{
	if (text && strlen(text) >= size)
		return tb_fail(error, "[ports]: %s is longer than %zu bytes; shorten it", key, size - 1);
	stpcpy(field, text ? text : "");
	return true;
}

bool tb_setup_read(const struct tb_ports_config *ports, struct tb_setup *setup, struct tb_error *error)
{
	if (!ports->names[TB_LINK_UP] || !ports->names[TB_LINK_DOWN])
		return tb_fail(error, "no ports to shape between; add a [ports] section with inside and outside");
	*setup = (struct tb_setup){ .core_count = ports->core_count,
				    .buffer_packets = ports->buffer_packets,
				    .busy_poll = ports->busy_poll,
				    .fail_open = ports->fail_open,
				    .propagate_link = ports->propagate_link };
	memcpy(setup->cores, ports->cores, ports->core_count * sizeof(*ports->cores));
	return copy_text(setup->ports[TB_LINK_UP], TB_MAX_PORT_NAME_BYTES, ports->names[TB_LINK_UP], "inside", error) &&
	       copy_text(setup->ports[TB_LINK_DOWN], TB_MAX_PORT_NAME_BYTES, ports->names[TB_LINK_DOWN], "outside",
			 error) &&
	       copy_text(setup->driver, sizeof(setup->driver), ports->driver, "driver", error) &&
	       copy_text(setup->user, sizeof(setup->user), ports->user, "user", error);
}

const char *tb_setup_difference(const struct tb_setup *a, const struct tb_setup *b)
{
	if (strcmp(a->ports[TB_LINK_UP], b->ports[TB_LINK_UP]) != 0)
		return "inside";
	if (strcmp(a->ports[TB_LINK_DOWN], b->ports[TB_LINK_DOWN]) != 0)
		return "outside";
	if (a->core_count != b->core_count || memcmp(a->cores, b->cores, a->core_count * sizeof(*a->cores)) != 0)
		return "cores";
	if (strcmp(a->driver, b->driver) != 0)
		return "driver";
	if (strcmp(a->user, b->user) != 0)
		return "user";
	if (a->buffer_packets != b->buffer_packets)
		return "buffer";
	if (a->fail_open != b->fail_open)
		return "fail_open";
	if (a->propagate_link != b->propagate_link)
		return "propagate_link";
	return a->busy_poll != b->busy_poll ? "busy_poll" : NULL;
}
