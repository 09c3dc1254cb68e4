#include "controller/watch/console/flows.h"

#include <stdlib.h>
#include <string.h>

#include "dataplane/shared/clock.h"

#define WINDOW_NS (TB_FLOW_WINDOW_S * TB_SECOND_NS)

static const struct tb_sample *sample_at(const struct tb_flow_window *window, uint64_t position)
{
	return &window->samples[position % TB_FLOW_SAMPLES];
}

void tb_flow_window_clear(struct tb_flow_window *window, uint64_t now_ns)
{
	window->first = window->end = 0;
	window->since_ns = now_ns;
}

void tb_flow_window_add(struct tb_flow_window *window, const struct tb_sample *samples, uint32_t count,
			const struct tb_directory_link *ids, uint64_t now_ns)
{
	if (now_ns > window->since_ns + WINDOW_NS)
		window->since_ns = now_ns - WINDOW_NS;
	while (window->first < window->end && sample_at(window, window->first)->time_ns < window->since_ns)
		window->first++;
	for (const struct tb_sample *sample = samples; sample < samples + count; sample++) {
		/* The data plane wrote it, so nothing in it is trusted. */
		if (sample->time_ns < window->since_ns || sample->time_ns > now_ns ||
		    sample->class_id >= ids->id_count || ids->class_by_id[sample->class_id] == TB_NO_CLASS ||
		    !isfinite(sample->bytes) || (sample->flow.family != 4 && sample->flow.family != 6))
			continue;

		struct tb_sample *kept = &window->samples[window->end++ % TB_FLOW_SAMPLES];

		if (window->end - window->first > TB_FLOW_SAMPLES) {
			window->since_ns = kept->time_ns > window->since_ns ? kept->time_ns : window->since_ns;
			window->first++;
		}
		*kept = *sample;
		kept->class_id = ids->class_by_id[sample->class_id];
	}
}

static void add_share(struct tb_flow_ranking *ranking, const struct tb_flow *flow, enum tb_link_id link,
		      double rate_bps)
{
	struct tb_flow_share *share = &ranking->shares[ranking->count++];

	*share = (struct tb_flow_share){ .flow = *flow, .samples = 1 };
	share->rate_bps[link] = rate_bps;
}

static double rate_bps_of(const struct tb_flow_window *window, const struct tb_sample *sample, uint64_t now_ns)
{
	return 8.0 * sample->bytes * TB_SECOND_NS / (double)(now_ns - window->since_ns + 1);
}

static int by_flow(const void *a, const void *b)
{
	return memcmp(&((const struct tb_flow_share *)a)->flow, &((const struct tb_flow_share *)b)->flow,
		      sizeof(struct tb_flow));
}

static int heaviest_first(const void *a, const void *b)
{
	const double *first = ((const struct tb_flow_share *)a)->rate_bps;
	const double *second = ((const struct tb_flow_share *)b)->rate_bps;
	const double excess = first[TB_LINK_UP] + first[TB_LINK_DOWN] - second[TB_LINK_UP] - second[TB_LINK_DOWN];

	return excess > 0 ? -1 : excess < 0 ? 1 : by_flow(a, b);
}

/* Sums the shares of each flow, and leaves them in the flows' order. */
static void merge(struct tb_flow_ranking *ranking)
{
	struct tb_flow_share *shares = ranking->shares;
	size_t count = 0;

	qsort(shares, ranking->count, sizeof(*shares), by_flow);
	for (size_t i = 0; i < ranking->count; i++) {
		if (!count || by_flow(&shares[count - 1], &shares[i])) {
			shares[count++] = shares[i];
			continue;
		}
		shares[count - 1].samples++;
		for (int link = 0; link < TB_LINKS; link++)
			shares[count - 1].rate_bps[link] += shares[i].rate_bps[link];
	}
	ranking->count = count;
}

static bool lies_within(const struct tb_status_link *link, uint32_t index, uint32_t ancestor)
{
	while (index != ancestor && index != TB_NO_CLASS)
		index = link->classes[index].config.parent;
	return index == ancestor;
}

struct tb_flow_ranking tb_flows_of_class(const struct tb_flow_window *window, enum tb_link_id link,
					 const struct tb_status *status, uint32_t class_index, uint64_t now_ns)
{
	struct tb_flow_ranking ranking = { malloc((window->end - window->first + 1) * sizeof(*ranking.shares)), 0 };
	const bool is_parent = status->links[link].classes[class_index].config.kind == TB_CLASS_PARENT;

	if (!ranking.shares)
		return ranking;
	for (uint64_t i = window->first; i < window->end; i++) {
		const struct tb_sample *sample = sample_at(window, i);

		if (is_parent ? lies_within(&status->links[link], sample->class_id, class_index)
			      : sample->class_id == class_index)
			add_share(&ranking, &sample->flow, link, rate_bps_of(window, sample, now_ns));
	}
	merge(&ranking);
	qsort(ranking.shares, ranking.count, sizeof(*ranking.shares), heaviest_first);
	return ranking;
}

/* Multicast, broadcast, link-local and unspecified addresses are nobody's. */
static bool could_be_planned(const struct tb_flow *host)
{
	const uint8_t *address = host->src;

	if (host->family == 4)
		return address[0] && address[0] < 224 && !(address[0] == 169 && address[1] == 254);
	return address[0] && address[0] < 0xfe;
}

/* The position of the first of the sorted hosts that is not below this one. */
static size_t lower_bound(const struct tb_flow_ranking *hosts, const uint8_t address[16])
{
	size_t low = 0, high = hosts->count;

	while (low < high) {
		const size_t middle = (low + high) / 2;

		if (memcmp(hosts->shares[middle].flow.src, address, 16) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* A class may name an address and leave some of its packets to the default class, or be the default class itself. */
static void drop_named(struct tb_flow_ranking *hosts, const struct tb_directory *directory)
{
	size_t count = 0;

	for (uint32_t i = 0; hosts->count && i < directory->address_count; i++) {
		const struct tb_network *network = &directory->addresses[i].network;

		for (size_t at = lower_bound(hosts, network->prefix.address); at < hosts->count; at++) {
			struct tb_prefix host = { .length = 128 };

			memcpy(host.address, hosts->shares[at].flow.src, sizeof(host.address));
			if (!tb_prefix_contains(&network->prefix, &host))
				break;
			if (hosts->shares[at].flow.family == network->family)
				hosts->shares[at].samples = 0;
		}
	}
	for (size_t i = 0; i < hosts->count; i++)
		if (hosts->shares[i].samples)
			hosts->shares[count++] = hosts->shares[i];
	hosts->count = count;
}

struct tb_flow_ranking tb_flows_unplanned(const struct tb_flow_window windows[TB_LINKS],
					  const struct tb_directory *directory, uint64_t now_ns)
{
	struct tb_flow_ranking ranking = { malloc(sizeof(*ranking.shares) * TB_LINKS * TB_FLOW_SAMPLES), 0 };

	if (!ranking.shares)
		return ranking;
	for (int link = 0; link < TB_LINKS; link++) {
		for (uint64_t i = windows[link].first; i < windows[link].end; i++) {
			const struct tb_sample *sample = sample_at(&windows[link], i);
			struct tb_flow host = { .family = sample->flow.family };

			if (sample->class_id != directory->links[link].default_class)
				continue;
			memcpy(host.src, link == TB_LINK_UP ? sample->flow.src : sample->flow.dst, sizeof(host.src));
			if (could_be_planned(&host))
				add_share(&ranking, &host, link, rate_bps_of(&windows[link], sample, now_ns));
		}
	}
	merge(&ranking);
	drop_named(&ranking, directory);
	qsort(ranking.shares, ranking.count, sizeof(*ranking.shares), heaviest_first);
	return ranking;
}
