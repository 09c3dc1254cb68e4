/* The wrappers in which a mirror port sends its copies to a collector. */
#pragma once

#include "controller/offline/trace/link.h"

struct tb_wrapper {
	const char *name;   /* "ERSPAN" */
	bool may_be_tunnel; /* ordinary tunnels use it too, and on their link it does count */
	uint32_t offset;    /* of the packet inside, in the record */
	uint32_t end;       /* of the outer IP packet, which may lie beyond what was captured */
	uint32_t link_type; /* of the packet inside */
};

/* False if the packet is in no known wrapper, or too little of it was captured to tell. */
bool tb_wrapper_find(const struct tb_parsed_record *outer, struct tb_wrapper *wrapper);

/* The packet inside. Its size is its own, even if the mirror cut it short or the wrapper was fragmented. */
struct tb_record tb_wrapper_remove(const struct tb_record *outer, const struct tb_wrapper *wrapper);
