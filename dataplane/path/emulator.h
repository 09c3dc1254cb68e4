/* The delay, jitter and loss of an emulated path. The same seed and packets give the same fates. */
#pragma once

#include "dataplane/shared/plan.h"

#define TB_PATH_LOST UINT64_MAX

/* Zero it, then set the stream. */
struct tb_emulator {
	uint32_t link, lane; /* give each link and lane its own losses */
	uint64_t packets;
	uint64_t last_ns;
	bool is_losing;
};

/* When a packet that leaves the shaper now comes out of the path, or TB_PATH_LOST. Packets keep their order. */
uint64_t tb_emulator_deliver_ns(struct tb_emulator *emulator, const struct tb_path_spec *path, uint64_t now_ns);
