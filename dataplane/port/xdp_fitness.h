/* Whether AF_XDP would carry an interface's frames unharmed, as far as its settings tell. */
#pragma once

#include "dataplane/port/interface.h"

/* A frame and the kernel's headroom must fit a page. */
#define TB_AF_XDP_MAX_MTU 3498

/* Each takes tb_interface_word() for its argument. */
#define TB_KEEP_FRAMES_COMMAND "ethtool -K %s lro off rx-gro-hw off"
#define TB_KEEP_TAGS_COMMAND "ethtool -K %s rx-vlan-hw-parse off rx-vlan-stag-hw-parse off"

/* The error does not name the interface. */
bool tb_interface_suits_af_xdp(const struct tb_interface *interface, struct tb_error *error);
