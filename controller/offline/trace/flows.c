#include "controller/offline/trace/flows.h"

#include <stdlib.h>

#define FIRST_CAPACITY 256 /* a power of two */
#define GOLDEN_RATIO_Q64 UINT64_C(0x9e3779b97f4a7c15)

static uint32_t *find_bucket(const struct tb_flow_log *log, const struct tb_flow_key *key)
{
	const uint32_t mask = 2 * log->flow_capacity - 1;
	uint64_t words[sizeof(*key) / 8], hash = 0;

	memcpy(words, key, sizeof(words));
	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++)
		hash = (hash ^ hash >> 32 ^ words[i]) * GOLDEN_RATIO_Q64;

	uint32_t at = (uint32_t)((hash ^ hash >> 32) * GOLDEN_RATIO_Q64 >> 32) & mask;

	while (log->buckets[at] && memcmp(&log->flows[log->buckets[at]], key, sizeof(*key)) != 0)
		at = (at + 1) & mask;
	return &log->buckets[at];
}

static bool make_room(struct tb_flow_log *log, uint32_t capacity)
{
	struct tb_flow_key *flows = reallocarray(log->flows, capacity, sizeof(*flows));
	uint32_t *buckets = flows ? calloc(2 * (size_t)capacity, sizeof(*buckets)) : NULL;

	if (flows)
		log->flows = flows;
	if (!buckets)
		return false;
	free(log->buckets);
	log->buckets = buckets;
	log->flow_capacity = capacity;
	for (uint32_t id = 1; id < log->flow_count; id++)
		*find_bucket(log, &flows[id]) = id;
	return true;
}

struct tb_flow_log *tb_flow_log_create(void)
{
	struct tb_flow_log *log = calloc(1, sizeof(*log));

	if (log && make_room(log, FIRST_CAPACITY)) {
		log->flows[log->flow_count++] = (struct tb_flow_key){ .family = TB_FAMILY_OTHER };
		return log;
	}
	if (log)
		tb_flow_log_clear(log);
	free(log);
	return NULL;
}

static bool find_id(struct tb_flow_log *log, const struct tb_headers *headers, uint32_t *id)
{
	struct tb_flow_key key = { .ports = headers->ports, .family = headers->family, .protocol = headers->protocol };

	for (int side = 0; side < TB_SIDES; side++) {
		if (headers->family == TB_FAMILY_IPV4)
			memcpy(key.addresses[side], tb_headers_address(headers, side), 4);
		else
			memcpy(key.addresses[side], tb_headers_address(headers, side), 16);
	}
	if (log->flow_count == log->flow_capacity && log->flow_count < TB_MAX_FLOWS &&
	    !make_room(log, 2 * log->flow_capacity))
		return false;

	uint32_t *bucket = find_bucket(log, &key);

	if (!*bucket && log->flow_count < TB_MAX_FLOWS) {
		log->flows[log->flow_count] = key;
		*bucket = log->flow_count++;
	}
	*id = *bucket;
	return true;
}

bool tb_flow_log_add(struct tb_flow_log *log, size_t row, const struct tb_headers *headers)
{
	if (row == log->row_capacity) {
		const size_t capacity = row + row / 4 + 4096;
		uint32_t *ids = reallocarray(log->ids, capacity, sizeof(*ids));

		if (!ids)
			return false;
		log->ids = ids;
		log->row_capacity = capacity;
	}
	log->ids[row] = TB_UNKNOWN_FLOW;
	return !headers || headers->family == TB_FAMILY_OTHER || find_id(log, headers, &log->ids[row]);
}

void tb_flow_log_clear(struct tb_flow_log *log)
{
	free(log->flows);
	free(log->ids);
	free(log->buckets);
	*log = (struct tb_flow_log){ 0 };
}
