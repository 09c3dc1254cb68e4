/*
 * Sends the frames that a plain packet socket refuses as too long. The kernel allows 4 bytes beyond the MTU only for an
 * 802.1Q tag, and so not for 802.1ad or a second tag. It makes no such check on a ring of frames with virtio headers.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tb_long_sender;

/* Returns NULL, with errno. */
struct tb_long_sender *tb_long_sender_open(int interface, uint32_t longest_bytes);

/* Returns false, with errno: EAGAIN if it has no room now. */
bool tb_long_sender_send(struct tb_long_sender *sender, const void *frame, uint32_t bytes);

/* Takes NULL. */
void tb_long_sender_close(struct tb_long_sender *sender);
