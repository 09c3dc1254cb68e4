/* The evaluation's table of promised_bps with and without the Chernoff bound, where the records cannot know the answer.
 */
#pragma once

#include <stdint.h>

/* Only the rows whose name holds `only`. */
void model_table_print(const char *only, uint32_t first_seed, uint32_t seeds);
