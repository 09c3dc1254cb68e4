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
/* Hosts within a continent of each other count as equally up to date. */
#define OUTDATED_NS (150 * TB_MILLISECOND_NS)
/* The longest timer of a delayed acknowledgment in Linux and Windows, and a tick more. */
#define ACK_TIMER_US 210000
/* An answer this close to the base has waited for neither a timer nor a queue. */
#define PROMPT_US 3000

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

void tb_queue_sensor_add(struct tb_queue_sensor *sensor, const struct tb_rtt_sample *sample, bool is_bulk,
			 uint64_t now_ns)
{
	struct tb_sensed_host *host = find(sensor, sample->host, now_ns);
	uint32_t rtt_us = sample->rtt_us ?: 1;

	if (!host || sample->followed_repair)
		return;

	const uint64_t base_us = smaller(host->base_us[0], host->base_us[1]);

	/* Without this, a low rate would make segments lone, whose timers look like a queue and keep the rate low. */
	if (sample->may_be_delayed && rtt_us > base_us + PROMPT_US) {
		if (rtt_us <= base_us + ACK_TIMER_US)
			return;
		rtt_us -= ACK_TIMER_US;
	}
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

static double base_s_of(const struct tb_sensed_host *host)
{
	return smaller(host->recent_us, smaller(host->base_us[0], host->base_us[1])) / 1e6;
}

/* A newcomer's base may hold the queue, so all that it proves is that no queue is longer than its round trip. */
static double queue_s_of(const struct tb_sensed_host *host)
{
	return host->recent_us / 1e6 - (host->is_trusted ? base_s_of(host) : 0);
}

/* It takes two readings in a row to lower a base: a worker that loses its CPU can make one sample too short. */
static void update_base(struct tb_sensed_host *host, uint64_t now_ns)
{
	if (now_ns - host->window_ns >= WINDOW_NS) {
		host->base_us[1] = host->base_us[0];
		host->base_us[0] = UINT32_MAX;
		host->window_ns = now_ns;
	}
	if (host->recent_us)
		host->base_us[0] =
			smaller(host->base_us[0], host->recent_us > host->least_us ? host->recent_us : host->least_us);
	host->recent_us = host->least_us;
	host->least_us = 0;
}

/* Takes in the samples. Returns since when some host has shown a queue, or 0. */
static uint64_t update_hosts(struct tb_queue_sensor *sensor, double calm_s, uint64_t now_ns)
{
	uint64_t grown_ns = 0;

	for (struct tb_sensed_host *host = sensor->hosts; host < sensor->hosts + TB_SENSOR_HOSTS; host++) {
		if (host->least_us)
			update_base(host, now_ns);

		/* Small segments wait for timers at the far end, so they can only show that there is no queue. */
		const bool has_grown =
			host->is_trusted && is_recent(host->bulk_ns, now_ns) && queue_s_of(host) > calm_s;

		host->grown_ns = has_grown ? host->grown_ns ?: now_ns : 0;
		if (has_grown && (!grown_ns || host->grown_ns < grown_ns))
			grown_ns = host->grown_ns;
	}
	return grown_ns;
}

struct tb_queue_reading tb_queue_sensor_read(struct tb_queue_sensor *sensor, double calm_s, uint64_t now_ns)
{
	const uint64_t grown_ns = update_hosts(sensor, calm_s, now_ns);
	struct vote votes[TB_SENSOR_HOSTS];
	struct tb_queue_reading reading = { 0 };
	size_t count = 0;

	for (const struct tb_sensed_host *host = sensor->hosts; host < sensor->hosts + TB_SENSOR_HOSTS; host++) {
		if (!is_recent(host->seen_ns, now_ns))
			continue;

		/* A distant host tells of an earlier time, and says nothing against a queue that has come since. */
		const bool is_outdated = host->seen_ns + OUTDATED_NS < grown_ns + 1000 * (uint64_t)host->recent_us;

		if (host->grown_ns || (queue_s_of(host) <= calm_s && !is_outdated))
			votes[count++] = (struct vote){ queue_s_of(host), base_s_of(host) };
		reading.is_known |= is_recent(host->bulk_ns, now_ns);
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
