#include "controller/offline/trace/text/row_filter.h"

#include <inttypes.h>

#include "controller/offline/trace/filter.h"
#include "controller/offline/trace/text/number.h"

/* What an expression looks at. */
struct needs {
	bool addresses, protocol, ports;
	bool more; /* than any column holds: tags, flags, bytes at an offset */
};

static struct needs needs_of(const char *expression)
{
	struct needs needs = { .more = strchr(expression, '[') };

	for (size_t length; *expression; expression += length ? length : 1) {
		length = strcspn(expression, " \t\n()!&|<>=\\");
		needs.addresses |= tb_word_among(expression, length, "host net ip6") ||
				   memchr(expression, '.', length) || memchr(expression, ':', length);
		needs.ports |= tb_word_among(expression, length, "port portrange");
		needs.protocol |= tb_word_among(expression, length,
						"tcp udp icmp icmp6 igmp sctp esp ah arp proto port portrange");
		needs.more |= tb_word_among(
			expression, length,
			"ether vlan mpls pppoes pppoed geneve vxlan inbound outbound ifindex gateway wlan llc stp");
	}
	return needs;
}

static bool has_both(const struct tb_layout *layout, enum tb_role source)
{
	return layout->roles[source][0] != TB_NO_COLUMN && layout->roles[source + 1][0] != TB_NO_COLUMN;
}

/* NULL if nothing is. */
static const char *what_is_lacking(struct needs needs, const struct tb_layout *layout)
{
	const int port_column = layout->roles[TB_ROLE_SOURCE_PORT][0];

	if (needs.more)
		return "more of the headers than addresses, protocols and ports";
	if (needs.addresses && !has_both(layout, TB_ROLE_SOURCE))
		return "columns named like Source and Destination";
	if (needs.ports && !has_both(layout, TB_ROLE_SOURCE_PORT))
		return "columns named like Source Port and Destination Port";
	if (needs.protocol && layout->roles[TB_ROLE_PROTOCOL][0] == TB_NO_COLUMN &&
	    (port_column == TB_NO_COLUMN || !layout->transports[port_column]))
		return "a column named like Protocol";
	return NULL;
}

bool tb_row_filter_open(struct tb_row_filter *filter, struct tb_builder *builder, const struct tb_layout *layout)
{
	const char *expression = builder->options->filter;

	if (!expression)
		return true;

	const struct needs needs = needs_of(expression);
	const char *lacking =
		tb_layout_has_endpoints(layout) ? what_is_lacking(needs, layout) : "columns of addresses or protocols";

	if (lacking)
		return tb_builder_refuse(
			builder, "it is text, and --filter needs %s; export those too, or leave out --filter", lacking);
	filter->needs_addresses = needs.addresses;
	filter->needs_protocol = needs.protocol;
	filter->filter = tb_filter_create(expression, builder->error);
	builder->wrong_call = !filter->filter;
	return filter->filter;
}

bool tb_row_filter_passes(struct tb_row_filter *filter, const struct tb_row_packet *packet)
{
	if (!filter->filter)
		return true;

	const bool passes = tb_filter_passes(filter->filter, &packet->parsed.record);

	filter->rejected_rows += !passes;
	filter->unsure_rows += (filter->needs_addresses && packet->lacks_address) ||
			       (filter->needs_protocol && packet->lacks_protocol);
	return passes;
}

void tb_row_filter_warn(const struct tb_row_filter *filter, struct tb_builder *builder)
{
	if (filter->unsure_rows)
		tb_builder_warn(builder,
				"--filter may misjudge %" PRIu64
				" row(s), which have a host's name for an address or a "
				"protocol of unknown transport; export ip.src, ip.dst and ip.proto",
				filter->unsure_rows);
}
