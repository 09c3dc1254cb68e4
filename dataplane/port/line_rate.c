#include "dataplane/port/line_rate.h"

/* What Ethernet spends on a frame beyond its bytes: the check sequence, the preamble and the gap. */
#define ETHERNET_OVERHEAD_BYTES 24
#define TAG_BYTES 4
/* Ethernet lets a port's clock be 100 ppm slow, and the host's is no better, so an equal rate still builds a queue. */
#define USABLE_SHARE 0.999
/* Leaves room for a tag, and for the frames that the host itself sends. */
#define ADVISED_SHARE 0.99

bool tb_line_rate_suffices(const struct tb_link_spec links[TB_LINKS], enum tb_link_id port, bool is_shared,
			   uint64_t speed_bps, struct tb_error *error)
{
	const double line_bytes = TB_FULL_FRAME_BYTES + ETHERNET_OVERHEAD_BYTES + (is_shared ? TAG_BYTES : 0);
	double line_bps = 0;

	for (unsigned link = 0; link < TB_LINKS; link++) {
		if (link == port && !is_shared)
			continue;
		line_bps += (double)links[link].rate_bps * line_bytes /
			    tb_link_wire_bytes(&links[link], TB_FULL_FRAME_BYTES);
	}
	if (!speed_bps || line_bps <= USABLE_SHARE * (double)speed_bps)
		return true;
	return tb_fail(
		error,
		"runs at %g Mbit/s, and %s %g Mbit/s with Ethernet's framing, so the queue forms in the NIC, where "
		"no counter shows it; set overhead = ethernet, and %s at most %.4g%s",
		(double)speed_bps / 1e6,
		is_shared            ? "the two links need"
		: port == TB_LINK_UP ? "[link down] needs"
				     : "[link up] needs",
		line_bps / 1e6, is_shared ? "rates that add up to" : "a rate of",
		ADVISED_SHARE * (double)speed_bps / (speed_bps >= 2000000000 ? 1e9 : 1e6),
		speed_bps >= 2000000000 ? "gbit" : "mbit");
}
