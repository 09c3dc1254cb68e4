/* The controller with a part left out, to show what that part is worth. */
#pragma once

enum variant {
	VARIANT_WHOLE,
	VARIANT_WITHOUT_BOUND, /* neither a class's martingale bound nor a pool's Chernoff bound */
	VARIANT_BOUND_ALONE,   /* a class reserves its bound_bps */
	VARIANT_HISTORY_ALONE, /* a class reserves 1.1 times its history_bps */
};

/* Applies to every controller in the process. */
void variant_choose(enum variant variant);
