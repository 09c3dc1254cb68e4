#include "dataplane/shared/counters.h"

#include <stdbool.h>
#include <string.h>

#include "dataplane/shared/count.h"

_Static_assert(offsetof(struct tb_counters, dropped_packets[TB_DROP_LIMIT]) < 64 && TB_TOTALS_BYTES == 128,
	       "a packet that is sent, or dropped at the limit, touches one cache line");

struct tb_counter_table tb_counter_table(struct tb_counters *room, uint32_t classes)
{
	return (struct tb_counter_table){ (char *)room, (void *)((char *)room + classes * TB_TOTALS_BYTES), classes };
}

/* The last bucket in use. Touching a later one would make the kernel allocate its page. */
static unsigned last_bucket(const struct tb_counters *totals)
{
	return tb_delay_bucket(__atomic_load_n(&totals->max_delay_ns, __ATOMIC_RELAXED));
}

void tb_counters_write(struct tb_counter_table table, uint32_t class_id, const struct tb_counters *values)
{
	struct tb_counters *totals = tb_totals(table, class_id);

	for (unsigned bucket = 1; bucket <= last_bucket(totals) || bucket <= last_bucket(values); bucket++)
		*tb_delay_count(table, class_id, bucket) = values->delays[bucket];
	memcpy(totals, values, offsetof(struct tb_counters, reserved_bps));
}

/* A running writer may have counted a departure after the arrivals were read, so the part can exceed the whole. */
static uint64_t remainder_of(uint64_t whole, uint64_t part)
{
	return whole > part ? whole - part : 0;
}

void tb_counters_read(struct tb_counter_table table, uint32_t class_id, struct tb_counters *copy)
{
	const struct tb_counters *totals = tb_totals(table, class_id);
	uint64_t longer = 0;

	*copy = (struct tb_counters){ 0 };
	/* The histogram goes first, so that it holds no packet that sent_packets lacks. */
	for (unsigned bucket = last_bucket(totals); bucket; bucket--) {
		copy->delays[bucket] = __atomic_load_n(tb_delay_count(table, class_id, bucket), __ATOMIC_RELAXED);
		longer += copy->delays[bucket];
	}
	tb_count_copy(copy, totals, TB_TOTALS_BYTES);
	copy->delays[0] = remainder_of(copy->sent_packets, longer);
	copy->queued_packets = remainder_of(copy->offered_packets, copy->sent_packets + tb_counters_dropped(copy));
	copy->queued_bytes = remainder_of(copy->offered_bytes, copy->sent_bytes + copy->dropped_bytes);
}

void tb_counters_add(struct tb_counters *sum, const struct tb_counters *part)
{
	const uint64_t max_delay_ns = sum->max_delay_ns > part->max_delay_ns ? sum->max_delay_ns : part->max_delay_ns;

	for (size_t i = 0; i < sizeof(*sum) / sizeof(uint64_t); i++)
		((uint64_t *)sum)[i] += ((const uint64_t *)part)[i];
	sum->max_delay_ns = max_delay_ns;
}

uint64_t tb_counters_dropped(const struct tb_counters *counters)
{
	uint64_t dropped = 0;

	for (int cause = 0; cause < TB_DROP_CAUSES; cause++)
		dropped += counters->dropped_packets[cause];
	return dropped;
}

double tb_counters_mean_delay_s(const struct tb_counters *counters)
{
	return counters->sent_packets ? (double)counters->delay_sum_us * 1e-6 / (double)counters->sent_packets : 0;
}

double tb_counters_delay_quantile_s(const struct tb_counters *counters, double quantile)
{
	const double max_ns = (double)counters->max_delay_ns;
	double rank = 0;

	for (unsigned bucket = 0; bucket < TB_DELAY_BUCKETS; bucket++)
		rank += (double)counters->delays[bucket];
	rank *= quantile;
	for (unsigned bucket = 0; bucket < TB_DELAY_BUCKETS; bucket++) {
		const double count = (double)counters->delays[bucket];

		if (count && rank <= count) {
			const double start_ns = (double)tb_delay_bucket_start_ns(bucket);
			const double next_ns = (double)tb_delay_bucket_start_ns(bucket + 1);
			const bool holds_max = max_ns < next_ns || bucket == TB_DELAY_BUCKETS - 1;
			const double end_ns = holds_max && max_ns >= start_ns ? max_ns : next_ns;

			return (start_ns + (end_ns - start_ns) * rank / count) * 1e-9;
		}
		rank -= count;
	}
	return max_ns * 1e-9;
}

uint64_t tb_delay_bucket_start_ns(unsigned bucket)
{
	const uint64_t units = bucket < 8 ? bucket : (uint64_t)(4 + bucket % 4) << (bucket / 4 - 1);

	return units << TB_DELAY_UNIT_SHIFT;
}

const char *tb_drop_cause_name(enum tb_drop_cause cause)
{
	static const char *const names[TB_DROP_CAUSES] = { "limit", "access", "standing", "buffer", "expired" };

	return names[cause];
}
