/* The link for a mix, for a terminal, as JSON and as a page. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "controller/offline/capacity/mix.h"

void tb_mix_print(const struct tb_mix *mix, FILE *out);

/* NULL if memory runs out. */
json_t *tb_mix_json(const struct tb_mix *mix);

bool tb_mix_page_save(const struct tb_mix *mix, const char *name, const char *path, struct tb_error *error);
