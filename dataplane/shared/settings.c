#include "dataplane/shared/settings.h"

#include <stddef.h>

static bool is_rate(uint64_t bps)
{
	return bps >= TB_MIN_RATE_BPS && bps <= TB_MAX_RATE_BPS;
}

const char *tb_link_spec_fault(const struct tb_link_spec *link)
{
	if (!link->rate_bps)
		return NULL;
	if (!is_rate(link->rate_bps))
		return "its rate is outside 100 bit/s to 1.6 Tbit/s";
	if (link->overhead_bytes < -TB_MAX_OVERHEAD_BYTES || link->overhead_bytes > TB_MAX_OVERHEAD_BYTES)
		return "its overhead is outside -256 to 256 bytes";
	if (link->min_frame_bytes > TB_FULL_FRAME_BYTES)
		return "its minimum frame is longer than a full one";
	if (link->framing > TB_FRAMING_PTM)
		return "its framing is unknown";
	if (!link->turn_packets || link->turn_packets > TB_MAX_TURN_PACKETS)
		return "its turn is outside 1 to 1024 packets";
	if (link->path.delay_ns > TB_MAX_PATH_DELAY_NS || link->path.jitter_ns > link->path.delay_ns)
		return "its path's delay is above 10 s, or below its jitter";
	if (!(link->path.loss >= 0 && link->path.loss <= 1 && link->path.loss_burst >= 0))
		return "its path's loss is no share";
	return NULL;
}

const char *tb_settings_fault(const struct tb_settings *settings)
{
	if (!is_rate(settings->service_high_bps))
		return "its highest service rate is outside 100 bit/s to 1.6 Tbit/s";
	if (settings->service_low_bps > settings->service_high_bps)
		return "its service rate falls as the backlog grows";
	if (settings->reserved_bps > TB_MAX_RATE_BPS)
		return "its reservation is above 1.6 Tbit/s";
	if (settings->access_low > settings->access_high)
		return "its access interval ends before it starts";
	if (settings->limit > TB_MAX_LIMIT)
		return "its limit is above 2 GB";
	if (settings->is_urgent && !settings->expiry_us)
		return "it is urgent but has no expiry";
	if (settings->usual_bps > TB_MAX_RATE_BPS)
		return "its usual rate is above 1.6 Tbit/s";
	return NULL;
}
