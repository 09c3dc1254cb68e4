/* DPDK's log, kept from the user: its first error is saved for tb_runtime_take_complaint(). */
#pragma once

/* Call it before rte_eal_init(). Returns the level to pass as --log-level. */
const char *tb_runtime_catch_log(void);
