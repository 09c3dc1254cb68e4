/*
 * Takes a mirror port's wrappers off a capture's packets. VXLAN, Geneve and GRE also carry ordinary tunnels, whose
 * headers do load the link. They are taken for a mirror if the first records are nearly all wrapped, and run one way.
 */
#pragma once

#include "controller/offline/trace/builder.h"
#include "controller/offline/trace/link.h"

/* A tunnel's other direction shows within so many packets, even beside a download. */
#define TB_UNWRAP_SURVEY_RECORDS 256
/* The fragments of a wrapper follow one another closely, so only the last few need be remembered. */
#define TB_UNWRAP_DATAGRAMS 16

/* Zero it. */
struct tb_unwrapper {
	unsigned surveyed, tunnelled;                      /* of the first records */
	uint64_t ends[TB_UNWRAP_SURVEY_RECORDS][TB_SIDES]; /* the tunnelled ones' outer addresses, folded */
	bool is_two_way;

	uint64_t fragmented[TB_UNWRAP_DATAGRAMS]; /* the last wrappers that were, by source and identification */
	unsigned fragmented_count;

	uint64_t removed, kept; /* wrappers */
	const char *removed_name, *kept_name;
};

/* Call it for each of the first records, before any is unwrapped. */
void tb_unwrapper_survey(struct tb_unwrapper *unwrapper, const struct tb_parsed_record *parsed);

/* Replaces a wrapped packet with the one inside. False for a later fragment of a wrapper, which is already counted. */
bool tb_unwrap(struct tb_unwrapper *unwrapper, enum tb_trace_wrappers choice, struct tb_parsed_record *parsed);

/* Says what was done, and which option does otherwise. */
void tb_unwrapper_warn(const struct tb_unwrapper *unwrapper, struct tb_builder *builder, uint64_t records);
