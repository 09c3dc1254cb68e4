#include "controller/offline/trace/unwrap.h"

#include <inttypes.h>

#include "controller/offline/trace/mirror.h"

#define MIRRORED_PERCENT 90 /* the rest is the collector's own traffic, such as ARP */

static uint64_t folded_address(const struct tb_headers *headers, enum tb_side side)
{
	const uint8_t *address = tb_headers_address(headers, side);

	return headers->family == TB_FAMILY_IPV4 ? tb_load_be32(address)
						 : tb_load_be64(address) * 31 + tb_load_be64(address + 8);
}

void tb_unwrapper_survey(struct tb_unwrapper *unwrapper, const struct tb_parsed_record *parsed)
{
	struct tb_wrapper wrapper;

	if (parsed->headers.fragment == TB_FRAGMENT_LATER)
		return;
	unwrapper->surveyed++;
	if (!tb_wrapper_find(parsed, &wrapper) || !wrapper.may_be_tunnel)
		return;

	uint64_t *ends = unwrapper->ends[unwrapper->tunnelled++];

	ends[TB_SIDE_SRC] = folded_address(&parsed->headers, TB_SIDE_SRC);
	ends[TB_SIDE_DST] = folded_address(&parsed->headers, TB_SIDE_DST);
	for (unsigned i = 0; i < unwrapper->tunnelled; i++)
		unwrapper->is_two_way |= unwrapper->ends[i][TB_SIDE_SRC] == ends[TB_SIDE_DST] ||
					 unwrapper->ends[i][TB_SIDE_DST] == ends[TB_SIDE_SRC];
}

static uint64_t datagram_of(const struct tb_headers *headers)
{
	return folded_address(headers, TB_SIDE_SRC) << 32 ^ headers->fragment_id;
}

static bool continues_wrapper(const struct tb_unwrapper *unwrapper, const struct tb_headers *headers)
{
	for (unsigned i = 0; i < TB_UNWRAP_DATAGRAMS && i < unwrapper->fragmented_count; i++)
		if (unwrapper->fragmented[i] == datagram_of(headers))
			return true;
	return false;
}

bool tb_unwrap(struct tb_unwrapper *unwrapper, enum tb_trace_wrappers choice, struct tb_parsed_record *parsed)
{
	struct tb_wrapper wrapper;

	if (parsed->headers.fragment == TB_FRAGMENT_LATER)
		return !continues_wrapper(unwrapper, &parsed->headers);
	if (choice == TB_WRAPPERS_KEEP || !tb_wrapper_find(parsed, &wrapper))
		return true;
	if (wrapper.may_be_tunnel && choice != TB_WRAPPERS_REMOVE &&
	    (unwrapper->is_two_way || 100 * unwrapper->tunnelled < MIRRORED_PERCENT * unwrapper->surveyed)) {
		unwrapper->kept++;
		unwrapper->kept_name = wrapper.name;
		return true;
	}
	if (parsed->headers.fragment == TB_FRAGMENT_FIRST)
		unwrapper->fragmented[unwrapper->fragmented_count++ % TB_UNWRAP_DATAGRAMS] =
			datagram_of(&parsed->headers);
	unwrapper->removed++;
	unwrapper->removed_name = wrapper.name;
	parsed->record = tb_wrapper_remove(&parsed->record, &wrapper);
	tb_record_parse(parsed);
	return true;
}

void tb_unwrapper_warn(const struct tb_unwrapper *unwrapper, struct tb_builder *builder, uint64_t records)
{
	if (unwrapper->removed && builder->options->wrappers == TB_WRAPPERS_AUTO)
		tb_builder_warn(builder,
				"%" PRIu64 " of %" PRIu64
				" packets are a mirror port's copies, wrapped in %s; the packets "
				"inside are counted and matched; to count the wrappers too, give --wrappers keep",
				unwrapper->removed, records, unwrapper->removed_name);
	if (2 * unwrapper->kept > records)
		tb_builder_warn(builder,
				"%" PRIu64 " of %" PRIu64
				" packets are in a %s tunnel, whose headers are counted; if they "
				"are a mirror port's copies, give --wrappers remove",
				unwrapper->kept, records, unwrapper->kept_name);
}
