/* Frames as plain bytes, for a caller that has no mbufs: `tailbound selftest`. */
#pragma once

#include "dataplane/port/port.h"

/* Sends up to `count` copies, at most 64, from the pool of the `other` port. Returns how many the port took. */
uint32_t tb_port_send_copies(struct tb_port *port, struct tb_port *other, uint16_t queue, const uint8_t *frame,
			     uint32_t bytes, uint32_t count);

typedef void tb_frame_visitor(void *context, const uint8_t *frame, uint32_t bytes);

/* Receives one burst, and shows each of its frames to `visit`. */
void tb_port_receive_each(struct tb_port *port, uint16_t queue, tb_frame_visitor *visit, void *context);
