/* The Chernoff bound for copies of one source, with its largest bursts bounded apart by the union bound. */
#include "models/chernoff/meter.h"
#include "models/numeric/domain.h"

/* Levels of truncation are tried at these tenths of what the link sends. Below half, two bursts overflow it anyway. */
#define HIGHEST_TENTHS 10
#define LOWEST_TENTHS 5
/* Newton's method stops once a step would lower the bound by less than 0.01%. It takes about ten steps. */
#define LOG_TOLERANCE 1e-4
#define MAX_STEPS 100

struct tilted {
	double log_mgf, mean, variance;
};

/* The first `count` amounts of the law, weighted by exp(theta A). Amounts are taken from `peak`, the last of them. */
static struct tilted tilt(const struct tb_meter_law *law, unsigned count, double peak, double theta)
{
	double sum = 0, first = 0, second = 0;

	for (unsigned i = 0; i < count; i++) {
		const double amount = law->amounts[i] - peak, weight = fmax(law->shares[i], 0) * exp(theta * amount);

		sum += weight;
		first += weight * amount;
		second += weight * amount * amount;
	}
	return (struct tilted){ log(sum), first / sum, second / sum - first * first / (sum * sum) };
}

/* The least over theta of exp(-theta limit) E[exp(theta A); A among the first `count` amounts]^copies. */
static double chernoff(const struct tb_meter_law *law, unsigned count, double copies, double limit)
{
	const double peak = law->amounts[count - 1], target = limit / copies - peak;
	double low = 0, high = INFINITY, theta = 0, least = 0;

	if (target >= 0 || count == 1)
		return 0;
	for (int step = 0; step < MAX_STEPS; step++) {
		const struct tilted tilted = tilt(law, count, peak, theta);
		const double gap = target - tilted.mean;

		least = fmin(least, copies * (tilted.log_mgf - theta * target));
		if ((theta == 0 && gap <= 0) || copies * gap * gap <= LOG_TOLERANCE * tilted.variance)
			break;
		*(gap > 0 ? &low : &high) = theta;
		theta += gap / tilted.variance;
		/* A rare burst makes the first steps far too long, so theta at most doubles. */
		if (isinf(high))
			theta = fmin(theta, 2 * low + 4 / peak);
		if (!(theta > low && theta < high))
			theta = isinf(high) ? 2 * low + 4 / peak : (low + high) / 2;
	}
	return exp(least);
}

/* Bounds P(sum > limit). Stops at any bound that is at most `enough`. */
static double overflow(const struct tb_meter_law *law, double copies, double limit, double enough)
{
	double least = 1, cut_share = 0;
	unsigned count = law->count;

	for (int tenths = HIGHEST_TENTHS; tenths >= LOWEST_TENTHS && least > enough; tenths--) {
		const unsigned before = count;

		while (count > 1 && law->amounts[count - 1] > limit * tenths / 10)
			cut_share += law->shares[--count];
		if (copies * cut_share >= least)
			break;
		if (count < before || tenths == HIGHEST_TENTHS)
			least = fmin(least, copies * cut_share + chernoff(law, count, copies, limit));
	}
	return least;
}

enum tb_model_status tb_chernoff_truncated_bound(const struct tb_mgf_meter *meter, double copies, double delay,
						 double rate, struct tb_chernoff_tail *result)
{
	struct tb_chernoff_tail worst = { 0 };
	struct tb_meter_law law;

	if (!meter || !tb_is_moderate(copies) || copies < 1 || !tb_is_moderate(delay) || !tb_is_moderate(rate))
		return TB_MODEL_DOMAIN;
	if (meter->histograms[0].samples == 0)
		return TB_MODEL_TOO_LITTLE_DATA;
	tb_meter_read_law(&meter->histograms[0], &law);

	const double mean = law.mean;

	if (rate < copies * mean)
		worst.share = 1;
	for (unsigned i = 0; i < meter->windows.count && meter->histograms[i].samples > 0 && worst.share < 1; i++) {
		const double length = (double)tb_windows_length(meter->windows, i);

		tb_meter_read_law(&meter->histograms[i], &law);

		/* A long window has few samples, so its own mean is noisy. That of the single slots takes its place. */
		const double limit = rate * (length + delay) - copies * (mean * length - law.mean);
		const double share = overflow(&law, copies, limit, worst.share);

		if (share > worst.share)
			worst = (struct tb_chernoff_tail){ .share = share, .interval = length + delay };
	}
	*result = worst;
	return TB_MODEL_OK;
}
