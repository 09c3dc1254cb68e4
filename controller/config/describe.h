/* A configuration as it was understood, for `tailbound check`. Each returns false if memory runs out. */
#pragma once

#include <stdio.h>

#include "controller/config/config.h"

/* Each link as a tree, with every default filled in and each class's rules below it. */
bool tb_config_write_text(FILE *out, const struct tb_config *config);

/* One object, written a class and a rule at a time. */
bool tb_config_write_json(FILE *out, const struct tb_config *config);
