#include "controller/path/queue_sensor.h"

#include <stddef.h>
#include <stdlib.h>

#include "dataplane/shared/clock.h"

#define WAYS 4
/* A host votes for this long after its last sample: a few round trips. */
#define VOTE_NS (300 * TB_MILLISECOND_NS)
/* A host keeps its place through a pause such as a video player makes. */
#define KEEP_NS (10 * TB_SECOND_NS)
/* A base is the least of two windows, so a longer route is learned within a minute. */
#define WINDOW_NS (30 * TB_SECOND_NS)

struct vote {
	double queue_s, base_s;
};

static uint32_t smaller(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

static struct tb_sensed_host *find(struct tb_queue_sensor *sensor, uint32_t id, uint64_t now_ns)
{
	struct tb_sensed_host *set = &sensor->hosts[(size_t)(id % (TB_SENSOR_HOSTS / WAYS)) * WAYS], *oldest = set;

	for (struct tb_sensed_host *host = set; host < set + WAYS; host++) {
		if (host->seen_ns && host->id == id)
			return host;
		if (host->seen_ns < oldest->seen_ns)
			oldest = host;
	}
	/* Among many passing hosts, one that never sent in bulk gives way as soon as it has no vote. */
	if (oldest->seen_ns && now_ns - oldest->seen_ns < (oldest->bulk_ns ? KEEP_NS : VOTE_NS))
		return NULL;
	*oldest = (struct tb_sensed_host){ .id = id, .base_us = { UINT32_MAX, UINT32_MAX }, .window_ns = now_ns };
	return oldest;
}

void tb_queue_sensor_add(struct tb_queue_sensor *sensor, uint32_t host_id, uint32_t rtt_us, bool is_bulk,
			 uint64_t now_ns)
{
	struct tb_sensed_host *host = find(sensor, host_id, now_ns);

	if (!host)
		return;
	rtt_us += !rtt_us;
	if (now_ns - host->window_ns >= WINDOW_NS) {
		host->base_us[1] = host->base_us[0];
		host->base_us[0] = rtt_us;
		host->window_ns = now_ns;
	}
	host->base_us[0] = smaller(host->base_us[0], rtt_us);
	host->least_us = host->least_us ? smaller(host->least_us, rtt_us) : rtt_us;
	host->seen_ns = now_ns;
	if (is_bulk)
		host->bulk_ns = now_ns;
}

static int by_queue(const void *a, const void *b)
{
	const double first = ((const struct vote *)a)->queue_s, second = ((const struct vote *)b)->queue_s;

	return (first > second) - (first < second);
}

static bool is_recent(uint64_t time_ns, uint64_t now_ns)
{
	return time_ns && now_ns - time_ns <= VOTE_NS;
}

struct tb_queue_reading tb_queue_sensor_read(struct tb_queue_sensor *sensor, double calm_s, uint64_t now_ns)
{
	struct vote votes[TB_SENSOR_HOSTS];
	struct tb_queue_reading reading = { 0 };
	size_t count = 0;

	for (struct tb_sensed_host *host = sensor->hosts; host < sensor->hosts + TB_SENSOR_HOSTS; host++) {
		if (host->least_us)
			host->recent_us = host->least_us;
		host->least_us = 0;
		if (!is_recent(host->seen_ns, now_ns))
			continue;

		const double rtt_s = host->recent_us / 1e6, base_s = smaller(host->base_us[0], host->base_us[1]) / 1e6;
		const bool is_bulk = is_recent(host->bulk_ns, now_ns);
		/* A newcomer's base may hold the queue, so all that it proves is that no queue is longer than its trip.
		 */
		const double queue_s = host->is_trusted ? rtt_s - base_s : rtt_s;

		/* Small segments wait for timers at the far end, so they can only show that there is no queue. */
		if ((is_bulk && host->is_trusted) || queue_s <= calm_s)
			votes[count++] = (struct vote){ queue_s, base_s };
		reading.is_known |= is_bulk;
	}
	if (count) {
		/* A shared queue delays everyone, so it is no longer than what the luckier third sees. */
		qsort(votes, count, sizeof(*votes), by_queue);
		reading.queue_s = votes[(count - 1) / 3].queue_s;
		reading.base_s = votes[(count - 1) / 3].base_s;
	}
	for (size_t i = 0; reading.queue_s <= calm_s && i < TB_SENSOR_HOSTS; i++)
		sensor->hosts[i].is_trusted |= is_recent(sensor->hosts[i].seen_ns, now_ns);
	return reading;
}

void tb_queue_sensor_rebase(struct tb_queue_sensor *sensor)
{
	for (struct tb_sensed_host *host = sensor->hosts; host < sensor->hosts + TB_SENSOR_HOSTS; host++)
		if (host->recent_us)
			host->base_us[0] = host->base_us[1] = host->recent_us;
}
