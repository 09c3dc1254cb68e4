/* A class's statistics. One thread writes them; any thread or process may read them with tb_counters_read(). */
#pragma once

#include <stdint.h>

enum tb_drop_cause {
	TB_DROP_LIMIT,    /* the backlog had reached the limit */
	TB_DROP_ACCESS,   /* by the access interval */
	TB_DROP_STANDING, /* by CoDel, to bring a standing queue down to its target */
	TB_DROP_BUFFER,   /* the link's packet buffer was nearly used up */
	TB_DROP_EXPIRED,  /* it had waited too long to keep its class's objective */
	TB_DROP_CAUSES,
};

/* Four buckets to the octave, from 33 us to 4.3 s; the last takes everything longer. */
#define TB_DELAY_BUCKETS 64
#define TB_DELAY_UNIT_SHIFT 15 /* the first bucket ends at 2^15 ns */

/* A parent's stay zero, but for reserved_bps. Bytes are wire bytes. */
struct tb_counters {
	uint64_t offered_packets;
	uint64_t offered_bytes;
	uint64_t sent_packets;
	uint64_t sent_bytes;
	uint64_t delay_sum_us;
	uint64_t max_delay_ns;
	uint64_t dropped_bytes;
	uint64_t dropped_packets[TB_DROP_CAUSES];
	uint64_t marked_packets;
	uint64_t late_packets;
	uint64_t reserved_bps; /* in force now */
	uint64_t unused;

	/* To spare the writer some work, tb_counters_read() works out bucket 0 and the backlog from the rest. */
	uint64_t delays[TB_DELAY_BUCKETS];
	uint64_t queued_packets; /* waiting now; the packet in service has been sent */
	uint64_t queued_bytes;
} __attribute__((aligned(64)));

/*
 * The running counters of many classes. All their totals come first, then every class's first bucket, and so on. Delays
 * gather in a few buckets, so the counts in use lie close together, and the others take no page. One class's table is
 * the struct.
 */
struct tb_counter_table {
	char *totals;
	uint64_t *delays;
	uint64_t classes;
};

/* `room` has the size of an array of `classes`. */
struct tb_counter_table tb_counter_table(struct tb_counters *room, uint32_t classes);

/* Each field is whole, but a running writer may be a few packets further on in one than in another. */
void tb_counters_read(struct tb_counter_table table, uint32_t class_id, struct tb_counters *copy);
/* Sets all but reserved_bps, while the class gets no packets. */
void tb_counters_write(struct tb_counter_table table, uint32_t class_id, const struct tb_counters *values);

/* These take copies. */
void tb_counters_add(struct tb_counters *sum, const struct tb_counters *part);
uint64_t tb_counters_dropped(const struct tb_counters *counters);
double tb_counters_mean_delay_s(const struct tb_counters *counters);
/* The delay that the share `quantile` of the sent packets kept to, interpolated in its bucket; 0 with no packets. */
double tb_counters_delay_quantile_s(const struct tb_counters *counters, double quantile);

/* A bucket holds the delays from its own start to the start of the next. */
uint64_t tb_delay_bucket_start_ns(unsigned bucket);

const char *tb_drop_cause_name(enum tb_drop_cause cause);
