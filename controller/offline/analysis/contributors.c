#include "controller/offline/analysis/contributors.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>

struct account {
	struct tb_flow_key key;
	double burst_bytes, bytes;
};

/* Returns the bytes in the bursts, those of no known flow among them. */
static double count_bytes(const struct tb_trace *trace, double rate_bps, double delay_s, struct account *accounts)
{
	const double byte_ns = 8e9 / rate_bps;
	const uint32_t *ids = trace->flows->ids;
	double work_ns = 0, burst_bytes = 0;
	size_t uncounted = 0; /* the first row of this busy period that is not yet part of a burst */

	for (size_t i = 0; i < trace->row_count; i++) {
		const struct tb_trace_row *row = &trace->rows[i];
		/* Of a row that is cut into packets, the last one waits behind the others. */
		const double ahead_bytes = (tb_trace_row_packets(row, trace->mtu_bytes) - 1.0) * trace->mtu_bytes;

		work_ns -= i ? (double)(row->time_ns - row[-1].time_ns) : 0;
		if (work_ns <= 0) {
			work_ns = 0;
			uncounted = i;
		}
		for (; work_ns + ahead_bytes * byte_ns > delay_s * 1e9 && uncounted <= i; uncounted++) {
			accounts[ids[uncounted]].burst_bytes += trace->rows[uncounted].bytes;
			burst_bytes += trace->rows[uncounted].bytes;
		}
		work_ns += row->bytes * byte_ns;
		accounts[ids[i]].bytes += row->bytes;
	}
	return burst_bytes;
}

static struct tb_flow_key part_of(const struct tb_flow_key *key, enum tb_contributor_kind kind)
{
	const enum tb_side side = kind == TB_BY_SENDER ? TB_SIDE_SRC : TB_SIDE_DST;
	struct tb_flow_key host = { .family = key->family };

	memcpy(host.addresses[side], key->addresses[side], sizeof(host.addresses[side]));
	return kind == TB_BY_FLOW ? *key : host;
}

static int by_part(const void *left, const void *right, void *kind)
{
	const struct tb_flow_key a = part_of(&((const struct account *)left)->key, *(enum tb_contributor_kind *)kind);
	const struct tb_flow_key b = part_of(&((const struct account *)right)->key, *(enum tb_contributor_kind *)kind);

	return memcmp(&a, &b, sizeof(a));
}

static void keep_if_large(struct tb_contributor *top, unsigned *count, const struct tb_contributor *entry)
{
	unsigned at = *count;

	for (; at && top[at - 1].burst_share < entry->burst_share; at--)
		if (at < TB_TOP_CONTRIBUTORS)
			top[at] = top[at - 1];
	if (at < TB_TOP_CONTRIBUTORS)
		top[at] = *entry;
	*count += *count < TB_TOP_CONTRIBUTORS;
}

bool tb_contributors_find(const struct tb_trace *trace, double rate_bps, double delay_s, struct tb_contributors *found)
{
	const uint32_t count = trace->flows->flow_count;
	struct account *accounts = calloc(count, sizeof(*accounts));

	*found = (struct tb_contributors){ 0 };
	if (!accounts)
		return false;
	for (uint32_t id = 0; id < count; id++)
		accounts[id].key = trace->flows->flows[id];

	const double burst_bytes = count_bytes(trace, rate_bps, delay_s, accounts);

	/* The first account is that of the unknown flow. Sorting brings those of one host together. */
	for (enum tb_contributor_kind kind = 0; kind < TB_CONTRIBUTOR_KINDS && burst_bytes > 0; kind++) {
		struct tb_contributor sum = { 0 };

		if (kind != TB_BY_FLOW)
			qsort_r(accounts + 1, count - 1, sizeof(*accounts), by_part, &kind);
		for (uint32_t i = 1; i < count; i++) {
			sum.burst_share += accounts[i].burst_bytes / burst_bytes;
			sum.overall_share += accounts[i].bytes / (double)trace->bytes;
			if (i + 1 < count && !by_part(&accounts[i], &accounts[i + 1], &kind))
				continue;
			sum.key = part_of(&accounts[i].key, kind);
			if (sum.burst_share > 0)
				keep_if_large(found->top[kind], &found->counts[kind], &sum);
			sum = (struct tb_contributor){ 0 };
		}
	}
	free(accounts);
	return true;
}

struct tb_endpoint_text tb_endpoint_text(const struct tb_flow_key *key, enum tb_side side, bool with_port)
{
	const bool is_ipv6 = key->family == TB_FAMILY_IPV6;
	char address[INET6_ADDRSTRLEN] = "";
	struct tb_endpoint_text result;

	inet_ntop(is_ipv6 ? AF_INET6 : AF_INET, key->addresses[side], address, sizeof(address));
	if (with_port && key->ports)
		snprintf(result.text, sizeof(result.text), is_ipv6 ? "[%s]:%u" : "%s:%u", address,
			 side == TB_SIDE_SRC ? key->ports >> 16 : key->ports & UINT16_MAX);
	else
		snprintf(result.text, sizeof(result.text), "%s", address);
	return result;
}

struct tb_endpoint_text tb_protocol_text(const struct tb_flow_key *key)
{
	static const char *const names[UINT8_MAX + 1] = {
		[IPPROTO_ICMP] = "icmp", [IPPROTO_TCP] = "tcp",      [IPPROTO_UDP] = "udp",   [IPPROTO_GRE] = "gre",
		[IPPROTO_ESP] = "esp",   [IPPROTO_ICMPV6] = "icmp6", [IPPROTO_SCTP] = "sctp", [UINT8_MAX] = "ip",
	};
	struct tb_endpoint_text result;

	if (names[key->protocol])
		snprintf(result.text, sizeof(result.text), "%s", names[key->protocol]);
	else
		snprintf(result.text, sizeof(result.text), "%u", key->protocol);
	return result;
}
