/* What the runtime tells its pools. */
#pragma once

/* From now on a NIC must be able to reach every pool, which in ordinary memory takes more room. */
void tb_pools_allow_dma(void);
