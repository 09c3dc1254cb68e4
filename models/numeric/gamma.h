/* The gamma distribution. GSL's own reaches the error handler on the large shapes that long buffers give. */
#pragma once

/* P(Z <= x) for Z of this shape > 0 and scale 1, within 1e-9. */
double tb_gamma_cdf(double shape, double x);
