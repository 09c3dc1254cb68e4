#include "models/chernoff/mgf.h"

#include <stdlib.h>
#include <string.h>

#include "models/chernoff/meter.h"
#include "models/numeric/domain.h"

enum tb_model_status tb_mgf_new(const struct tb_mgf_windows *options, struct tb_mgf **result)
{
	struct tb_windows windows;

	if (!tb_windows_init(&windows, options))
		return TB_MODEL_DOMAIN;

	struct tb_mgf *mgf = calloc(1, sizeof(*mgf) + windows.count * sizeof(*mgf->log_mgf));

	if (!mgf)
		return TB_MODEL_NO_MEMORY;
	mgf->windows = windows;
	*result = mgf;
	return TB_MODEL_OK;
}

void tb_mgf_free(struct tb_mgf *mgf)
{
	free(mgf);
}

void tb_mgf_clear(struct tb_mgf *mgf)
{
	mgf->mean = 0;
	memset(mgf->log_mgf, 0, mgf->windows.count * sizeof(*mgf->log_mgf));
}

double tb_mgf_mean(const struct tb_mgf *mgf)
{
	return fmax(mgf->mean, 0);
}

/*
 * ln E exp(theta (A - mean)) at every theta. The terms are exp(theta (A - peak)) - 1, which cannot overflow and keeps
 * its digits at a small theta. Doubling theta turns a term x into x (2 + x), so only the first two need an exponential.
 */
static void centred_log_mgf(const struct tb_meter_law *law, double *log_mgf)
{
	const double peak = law->amounts[law->count - 1], peak_share = law->shares[law->count - 1];
	double terms[2][TB_METER_BINS + 1];

	for (unsigned j = 0; j < TB_MGF_THETAS; j++) {
		const double theta = tb_mgf_theta(j);
		double *term = terms[j % 2], sum = 0;

		for (unsigned i = 0; i < law->count; i++) {
			term[i] = j < 2 ? expm1(theta * (law->amounts[i] - peak)) : term[i] * (2 + term[i]);
			sum += law->shares[i] * term[i];
		}
		log_mgf[j] = theta * (peak - law->mean) + (sum > peak_share - 1 ? log1p(sum) : log(peak_share));
	}
}

/* Long windows have few samples, so their own means are noisy. Each is centred on the mean of the single slots. */
enum tb_model_status tb_mgf_add_meter(struct tb_mgf *sum, const struct tb_mgf_meter *meter, double copies)
{
	double centred[TB_MGF_THETAS] = { 0 }, mean = 0;
	struct tb_meter_law law;
	uint64_t measured = 1; /* the length of the window that `centred` describes */

	if (!meter || !tb_windows_equal(sum->windows, meter->windows) || !tb_is_moderate(fabs(copies)))
		return TB_MODEL_DOMAIN;
	if (meter->histograms[0].samples == 0)
		return TB_MODEL_TOO_LITTLE_DATA;
	for (unsigned i = 0; i < sum->windows.count; i++) {
		const uint64_t length = tb_windows_length(sum->windows, i);

		if (meter->histograms[i].samples > 0) {
			tb_meter_read_law(&meter->histograms[i], &law);
			centred_log_mgf(&law, centred);
			measured = length;
			if (i == 0)
				mean = law.mean;
		}

		const double stretch = (double)length / (double)measured;

		for (unsigned j = 0; j < TB_MGF_THETAS; j++)
			sum->log_mgf[i][j] += copies * (stretch * centred[j] + tb_mgf_theta(j) * mean * (double)length);
	}
	sum->mean += copies * mean;
	return TB_MODEL_OK;
}

enum tb_model_status tb_mgf_add(struct tb_mgf *sum, const struct tb_mgf *part, double copies)
{
	if (!part || !tb_windows_equal(sum->windows, part->windows) || !tb_is_moderate(fabs(copies)))
		return TB_MODEL_DOMAIN;
	for (unsigned i = 0; i < sum->windows.count; i++)
		for (unsigned j = 0; j < TB_MGF_THETAS; j++)
			sum->log_mgf[i][j] += copies * part->log_mgf[i][j];
	sum->mean += copies * part->mean;
	return TB_MODEL_OK;
}
