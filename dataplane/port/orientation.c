#include "dataplane/port/orientation.h"

#include <stdlib.h>

#include "dataplane/packet/headers.h"

/* Each sample is compared with every prefix, so a larger plan is thinned out to this many. */
#define MAX_PREFIXES 65536
/* A second of traffic in one direction. Nine in ten of the votes must agree, so that stray frames decide nothing. */
#define LEAST_VOTES 10
#define MAJORITY 9
#define CONFIRMING_VOTES 200

struct tb_inside_prefix {
	struct tb_prefix prefix;
	uint8_t family; /* enum tb_family */
};

/* RFC 1918, RFC 6598 and RFC 4193. */
static const struct tb_inside_prefix private_ranges[] = {
	{ { { 10 }, 8 }, TB_FAMILY_IPV4 },        { { { 172, 16 }, 12 }, TB_FAMILY_IPV4 },
	{ { { 192, 168 }, 16 }, TB_FAMILY_IPV4 }, { { { 100, 64 }, 10 }, TB_FAMILY_IPV4 },
	{ { { 0xfc }, 7 }, TB_FAMILY_IPV6 },
};

void tb_orientation_release(struct tb_orientation *orientation)
{
	free(orientation->prefixes);
	*orientation = (struct tb_orientation){ 0 };
}

void tb_orientation_follow(struct tb_orientation *orientation, const struct tb_plan *plan)
{
	const uint32_t rules = plan->links[TB_LINK_UP].rule_count + plan->links[TB_LINK_DOWN].rule_count;
	const uint32_t stride = rules / MAX_PREFIXES + 1;

	tb_orientation_release(orientation);
	orientation->prefixes = calloc(rules / stride + TB_LINKS, sizeof(*orientation->prefixes));
	for (int link = 0; link < TB_LINKS && orientation->prefixes; link++) {
		for (uint32_t i = 0; i < plan->links[link].rule_count; i += stride) {
			const struct tb_rule *rule = &plan->links[link].rules[i];
			const struct tb_prefix *prefix = link == TB_LINK_UP ? &rule->src : &rule->dst;

			if (rule->fields & (link == TB_LINK_UP ? TB_RULE_SRC : TB_RULE_DST) && prefix->length)
				orientation->prefixes[orientation->prefix_count++] =
					(struct tb_inside_prefix){ *prefix, rule->family == 4 ? TB_FAMILY_IPV4
											      : TB_FAMILY_IPV6 };
		}
	}
}

static bool covers(const struct tb_prefix *prefix, const uint8_t *address)
{
	const unsigned whole = prefix->length / 8, rest = prefix->length % 8;

	return !memcmp(prefix->address, address, whole) &&
	       (!rest || !((prefix->address[whole] ^ address[whole]) >> (8 - rest)));
}

static bool is_inside(const struct tb_orientation *orientation, const struct tb_headers *headers, enum tb_side side)
{
	const struct tb_inside_prefix *list = orientation->prefix_count ? orientation->prefixes : private_ranges;
	const size_t count = orientation->prefix_count ? orientation->prefix_count
						       : sizeof(private_ranges) / sizeof(*private_ranges);

	for (size_t i = 0; i < count; i++)
		if (list[i].family == headers->family && covers(&list[i].prefix, tb_headers_address(headers, side)))
			return true;
	return false;
}

void tb_orientation_vote(struct tb_orientation *orientation, enum tb_link_id port, const struct tb_frame_sample *frame)
{
	struct tb_headers headers;

	tb_headers_parse(frame->data, frame->bytes, &headers);
	/* A router's announcements go from a private address to a group, and say nothing of the sides. */
	if (headers.family == TB_FAMILY_OTHER || frame->data[0] & 1)
		return;

	const bool is_from_inside = is_inside(orientation, &headers, TB_SIDE_SRC);

	if (is_from_inside == is_inside(orientation, &headers, TB_SIDE_DST))
		return;
	if (is_from_inside == (port == TB_LINK_UP))
		orientation->right_votes++;
	else
		orientation->swapped_votes++;
}

bool tb_orientation_looks_swapped(const struct tb_orientation *orientation)
{
	return orientation->swapped_votes >= LEAST_VOTES &&
	       orientation->swapped_votes >= (uint64_t)MAJORITY * orientation->right_votes;
}

bool tb_orientation_is_confirmed(const struct tb_orientation *orientation)
{
	return orientation->right_votes >= CONFIRMING_VOTES && !tb_orientation_looks_swapped(orientation);
}
