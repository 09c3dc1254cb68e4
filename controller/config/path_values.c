#include "controller/config/path_values.h"

#include <math.h>

#include "controller/text/unicode.h"
#include "controller/text/units.h"

bool tb_value_path_time(const char *text, void *target, struct tb_error *error)
{
	double time_s;

	if (!tb_time_parse(text, &time_s, error))
		return false;
	if (time_s * 1e9 > TB_MAX_PATH_DELAY_NS)
		return tb_fail(error, "%s is out of range; give a time up to %s", tb_quoted(text).text,
			       tb_time_setting(TB_MAX_PATH_DELAY_NS / 1e9).text);
	*(uint64_t *)target = (uint64_t)llround(time_s * 1e9);
	return true;
}

bool tb_value_path_loss(const char *text, void *target, struct tb_error *error)
{
	return tb_share_parse(text, target, error);
}

bool tb_value_path_burst(const char *text, void *target, struct tb_error *error)
{
	double *packets = target;
	struct tb_size size;

	if (tb_size_parse(text, &size, error) && size.in_packets)
		*packets = (double)size.amount;
	else if (!tb_number_parse(text, packets, error))
		return false;
	return (*packets >= 1 && *packets <= TB_MAX_LOSS_BURST) ||
	       tb_fail(error, "%s is out of range; give a mean number of packets from 1 to %d", tb_quoted(text).text,
		       TB_MAX_LOSS_BURST);
}

bool tb_path_check_jitter(const struct tb_path_spec *path, struct tb_error *error)
{
	return path->jitter_ns <= path->delay_ns ||
	       tb_fail(error, "path_jitter %s is above path_delay %s; lower path_jitter or raise path_delay",
		       tb_time_setting((double)path->jitter_ns / 1e9).text,
		       tb_time_setting((double)path->delay_ns / 1e9).text);
}

/* At least one packet gets through between two bursts. */
bool tb_path_check_burst(const struct tb_path_spec *path, struct tb_error *error)
{
	if (!(path->loss_burst > 0))
		return true;
	if (!(path->loss > 0))
		return tb_fail(error, "path_loss_burst means nothing without a loss; add path_loss = 1%%");
	return path->loss <= path->loss_burst / (path->loss_burst + 1) ||
	       tb_fail(error, "bursts of %g packets can lose at most %s; lower path_loss or raise path_loss_burst",
		       path->loss_burst, tb_share_text(path->loss_burst / (path->loss_burst + 1)).text);
}
