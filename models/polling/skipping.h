/* The approximation of idle-skipping K-limited polling. */
#pragma once

#include <tailbound/polling.h>

/* Sets mean_wait and cycle_time of a stable system, given its load. */
enum tb_model_status tb_skipping_solve(const struct tb_polling *polling, struct tb_polling_figures *figures);
