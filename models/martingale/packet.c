#include "models/martingale/packet.h"

#include <math.h>

double tb_log_expm1(double x)
{
	return x > 40 ? x : log(expm1(x));
}

double tb_packet_log_weight(const struct tb_perron *arrivals, double log_least_h, double log_floor)
{
	const struct tb_source *source = arrivals->source;
	double exponents[TB_SOURCE_MAX_STATES], largest = -INFINITY, total = 0;

	for (size_t i = 0; i < source->states; i++) {
		exponents[i] = fmax(log_floor, arrivals->log_h[i] - log_least_h) + arrivals->log_mgf[i];
		if (arrivals->log_mgf[i] > 0)
			largest = fmax(largest, exponents[i]);
	}
	for (size_t i = 0; i < source->states; i++)
		if (arrivals->log_mgf[i] > 0)
			total -= source->state[i].share * exp(exponents[i] - largest) * expm1(-arrivals->log_mgf[i]);
	return largest + log(total);
}

double tb_packet_log_divisor(double theta, bool whole_arrivals, bool whole_service)
{
	if (!whole_arrivals)
		return log(theta);
	return whole_service ? tb_log_expm1(theta) : log(-expm1(-theta));
}
