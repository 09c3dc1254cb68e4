/* A mix's configuration, and one replay of it. */
#pragma once

#include "controller/offline/capacity/mix.h"

#define TB_BULK_FRAME_BYTES 1514

/* The text, for free(); NULL if memory runs out. */
char *tb_mix_configuration(const struct tb_mix *mix, double link_bps);

/* Whether the classes' names and match lines make a valid configuration. */
bool tb_mix_check_configuration(const struct tb_mix *mix, struct tb_error *error);

/* Replays shifted copies beside bulk traffic at the link's whole rate, and counts each part's packets. */
bool tb_mix_replay(struct tb_mix *mix, const struct tb_copies_part *parts, const struct tb_copies_plan *plan,
		   double link_bps, struct tb_error *error);
