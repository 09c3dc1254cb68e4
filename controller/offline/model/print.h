/* Results as text, on standard output. Those that return a bool fail only without memory. */
#pragma once

#include "controller/offline/model/result.h"

/* One result: a line for each figure, and a table for each list. */
bool tb_print_result(json_t *root);

/* `rows` is an array of objects, and the keys of `columns` say which of their fields to print. */
bool tb_print_table(json_t *columns, json_t *rows);
void tb_print_csv(json_t *columns, json_t *rows);
