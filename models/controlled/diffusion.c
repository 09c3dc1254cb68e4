/* dY = (a0 - a1 Y) dt + sqrt(b0 + b1 Y) dB, whose stationary law is gamma, mirrored gamma or Gaussian as b1 >, < or =
 * 0. */
#include "models/controlled/queue.h"

#include <gsl/gsl_cdf.h>

#include "models/numeric/domain.h"
#include "models/numeric/gamma.h"

#define LEAST_INSIDE 0.85 /* of its law; the diffusion ignores the clipping outside the interval */

struct law {
	enum tb_diffusion_law form;
	double mean, variance, service;
	double shape, scale; /* the scale has the sign of b1 */
};

static enum tb_model_status find_law(const struct tb_controlled_queue *queue, struct law *law)
{
	enum tb_model_status status = tb_controlled_check(queue);

	if (status)
		return status;
	if (queue->access_low == queue->access_high)
		return TB_MODEL_DOMAIN;

	double alpha = queue->arrival / (queue->access_high - queue->access_low);
	double delta = (queue->service_high - queue->service_low) / (double)queue->limit;
	double a0 = alpha * queue->access_high - queue->service_low, a1 = alpha + delta, b1 = delta - alpha;

	law->mean = a0 / a1;
	law->service =
		alpha / a1 * tb_controlled_service(queue, queue->access_high); /* mu(mean), with no cancellation */
	law->variance = law->service / a1;
	law->scale = b1 / (2 * a1);
	if (fabs(b1) < 1e-6 * a1) {
		law->form = TB_DIFFUSION_GAUSSIAN;
	} else {
		law->form = b1 > 0 ? TB_DIFFUSION_SHIFTED_GAMMA : TB_DIFFUSION_REFLECTED_GAMMA;
		law->shape = law->variance / (law->scale * law->scale);
	}
	return isnormal(law->variance) ? TB_MODEL_OK : TB_MODEL_TOO_LARGE;
}

static double cdf(const struct law *law, double y)
{
	if (law->form == TB_DIFFUSION_GAUSSIAN)
		return gsl_cdf_ugaussian_P((y - law->mean) / sqrt(law->variance));

	double below = fmin(fmax(tb_gamma_cdf(law->shape, law->shape + (y - law->mean) / law->scale), 0), 1);

	return law->form == TB_DIFFUSION_SHIFTED_GAMMA ? below : 1 - below;
}

enum tb_model_status tb_controlled_diffusion(const struct tb_controlled_queue *queue,
					     struct tb_controlled_diffusion *diffusion)
{
	struct law law;
	enum tb_model_status status = find_law(queue, &law);

	if (status)
		return status;

	double below = cdf(&law, queue->access_low);

	*diffusion = (struct tb_controlled_diffusion){
		.figures = {
			.mean = law.mean,
			.variance = law.variance,
			.reject = (law.mean - queue->access_low) / (queue->access_high - queue->access_low),
			.sojourn = law.mean / law.service,
			.resources = law.service,
		},
		.law = law.form,
		.inside = fmax(0, cdf(&law, queue->access_high) - below),
		.applies = cdf(&law, fmin(queue->access_high, (double)queue->limit)) - below >= LEAST_INSIDE,
	};
	return TB_MODEL_OK;
}

enum tb_model_status tb_controlled_diffusion_cdf(const struct tb_controlled_queue *queue, double backlog,
						 double *probability)
{
	struct law law;
	enum tb_model_status status = isnan(backlog) ? TB_MODEL_DOMAIN : find_law(queue, &law);

	if (!status)
		*probability = cdf(&law, backlog);
	return status;
}

/* The chain's distribution function is a staircase, so the largest difference lies just before or after a step. */
enum tb_model_status tb_controlled_distance(const struct tb_controlled_queue *queue, double *distance)
{
	struct law law;
	enum tb_model_status status = find_law(queue, &law);

	if (status)
		return status;

	struct tb_controlled_walk walk = tb_controlled_walk_start(queue);
	double total = tb_controlled_total_weight(queue), below = 0, largest = 0;

	do {
		double smooth = cdf(&law, (double)walk.x);

		largest = fmax(largest, fabs(below - smooth));
		below += walk.weight / total;
		largest = fmax(largest, fabs(below - smooth));
	} while (tb_controlled_walk_next(queue, &walk));
	*distance = fmin(largest, 1);
	return TB_MODEL_OK;
}
