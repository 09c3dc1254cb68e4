/* The path's work on real packets: showing them to the TCP monitor, the packet log, and the delay line. */
#include <rte_mbuf.h>

#include "dataplane/path/path.h"
#include "dataplane/shared/count.h"

/* The monitor sees a packet in 8 us on average, which is every one up to 1.5 Gbit/s of full frames. */
#define NS_PER_PACKET 8000
/*
 * A worker that receives full bursts has no time to spare. With many connections each packet costs the monitor some
 * 500 ns of cache misses, so at this rate both links together take under 3% of the worker.
 */
#define BUSY_NS_PER_PACKET 80000
/* A burst of this long at that rate is seen whole. */
#define SAVED_NS 20000000
/* After a burst was left out, the flows in it are taken to have a gap for this long. */
#define GAP_NS 1000000000

/* Kept in the mbuf's dynamic fields, which drivers use only in receiving and for offloads that are not turned on. */
struct __attribute__((packed, may_alias)) annotation {
	struct rte_mbuf *next_delayed;
	uint64_t due_ns;
	uint32_t row;
};

_Static_assert(sizeof(struct annotation) <= RTE_SIZEOF_FIELD(struct rte_mbuf, dynfield1), "it fits");

static struct annotation *annotation_of(struct rte_mbuf *packet)
{
	return (struct annotation *)packet->dynfield1;
}

static bool ration_allows(struct tb_ration *ration, uint32_t count, bool is_busy, uint64_t now_ns)
{
	if (now_ns < ration->next_ns) {
		ration->skipped_ns = now_ns;
		return false;
	}
	if (now_ns - ration->next_ns > SAVED_NS)
		ration->next_ns = now_ns - SAVED_NS;
	/* The price varies from a half to one and a half, or the bursts seen could keep step with a round trip. */
	ration->draw = ration->draw * 1664525 + 1013904223;

	const uint64_t price_ns = is_busy ? BUSY_NS_PER_PACKET : NS_PER_PACKET;

	ration->next_ns += count * (price_ns / 2 + (ration->draw * price_ns >> 32));
	return true;
}

static bool parse(const struct rte_mbuf *packet, struct tb_segment *segment)
{
	return tb_segment_parse(rte_pktmbuf_mtod(packet, const uint8_t *), packet->data_len, segment);
}

static void publish(struct tb_path *path, const struct tb_tcp_findings *findings, uint32_t class_id)
{
	struct tb_path_ring *ring = &path->lane->sample_ring;

	if (findings->is_segment && class_id < path->memory.max_classes) {
		struct tb_tcp_counters *counters = &path->memory.tcp[class_id];

		atomic_fetch_add_explicit(&counters->segments, 1, memory_order_relaxed);
		if (findings->is_retransmitted)
			atomic_fetch_add_explicit(&counters->retransmitted_segments, 1, memory_order_relaxed);
	}
	if (findings->has_sample && tb_path_ring_count(ring, TB_RTT_RING_SIZE) < TB_RTT_RING_SIZE) {
		path->lane->samples[tb_path_ring_index(&ring->produced) % TB_RTT_RING_SIZE] = findings->sample;
		tb_path_ring_advance(&ring->produced);
	}
}

static __rte_noinline void watch_arrivals(struct tb_path *path, struct rte_mbuf *const *packets,
					  const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns)
{
	const uint64_t skipped_ns = path->arrivals.skipped_ns;
	struct tb_tcp_arrival arrival = { path->link, TB_NO_CLASS, skipped_ns && now_ns - skipped_ns < GAP_NS, now_ns };
	struct tb_segment segment;

	for (uint32_t i = 0; i < count; i++) {
		if (!parse(packets[i], &segment))
			continue;
		if (arrivals)
			arrival.class_id = arrivals[i].class_id;

		const struct tb_tcp_findings findings = tb_tcp_monitor_arrive(path->monitor, &segment, &arrival);

		publish(path, &findings, arrival.class_id);
	}
}

static __rte_noinline void watch_departures(struct tb_path *path, struct rte_mbuf *const *packets, uint32_t count,
					    uint64_t now_ns)
{
	struct tb_segment segment;

	for (uint32_t i = 0; i < count; i++)
		if (parse(packets[i], &segment))
			tb_tcp_monitor_depart(path->monitor, &segment, path->link, now_ns);
}

/* A row is made at arrival and completed at departure, so that the log is in order of arrival. */
static __rte_noinline void open_rows(struct tb_path *path, struct rte_mbuf *const *packets,
				     const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns)
{
	struct tb_path_ring *ring = &path->lane->row_ring;

	for (uint32_t i = 0; i < count; i++) {
		if (tb_path_ring_count(ring, TB_PACKET_RING_SIZE) == TB_PACKET_RING_SIZE) {
			tb_count(&path->lane->counters.unlogged_packets, count - i);
			return;
		}

		const uint32_t index = tb_path_ring_index(&ring->produced) % TB_PACKET_RING_SIZE;
		struct tb_packet_row *row = &path->lane->rows[index];

		row->arrival_ns = now_ns;
		row->delivery_ns = (uintptr_t)packets[i];
		row->class_id = arrivals ? arrivals[i].class_id : TB_NO_CLASS;
		row->bytes = packets[i]->data_len;
		atomic_store_explicit(&row->departure_ns, 0, memory_order_relaxed);
		annotation_of(packets[i])->row = index;
		tb_path_ring_advance(&ring->produced);
	}
}

/* An open row holds its packet's address in place of a delivery, which tells it from the row of an mbuf's last use. */
static void close_row(struct tb_path *path, struct rte_mbuf *packet, uint64_t departure_ns, uint64_t delivery_ns)
{
	struct tb_packet_row *row = &path->lane->rows[annotation_of(packet)->row % TB_PACKET_RING_SIZE];

	if (atomic_load_explicit(&row->departure_ns, memory_order_relaxed) || row->delivery_ns != (uintptr_t)packet)
		return;
	row->delivery_ns = delivery_ns;
	atomic_store_explicit(&row->departure_ns, departure_ns, memory_order_release);
}

void tb_path_arrive(struct tb_path *path, struct rte_mbuf *const *packets, const struct tb_arrival *arrivals,
		    uint32_t count, uint64_t now_ns)
{
	path->is_busy = count == TB_BURST;
	if (ration_allows(&path->arrivals, count, path->is_busy, now_ns))
		watch_arrivals(path, packets, arrivals, count, now_ns);
	if (path->is_logging)
		open_rows(path, packets, arrivals, count, now_ns);
}

static void append(struct tb_path *path, struct rte_mbuf *packet, uint64_t due_ns)
{
	annotation_of(packet)->next_delayed = NULL;
	annotation_of(packet)->due_ns = due_ns;
	if (path->delayed_count++)
		annotation_of(path->last_delayed)->next_delayed = packet;
	else
		path->first_delayed = packet;
	path->last_delayed = packet;
}

static __rte_noinline void enter_delay_line(struct tb_path *path, struct rte_mbuf *const *packets, uint32_t count,
					    uint64_t now_ns)
{
	struct tb_path_counters *counters = &path->lane->counters;

	for (uint32_t i = 0; i < count; i++) {
		const uint64_t due_ns = tb_emulator_deliver_ns(&path->emulator, &path->spec->path, now_ns);
		const bool is_kept = due_ns != TB_PATH_LOST && path->delayed_count < path->max_delayed_packets;

		if (path->has_logged)
			close_row(path, packets[i], now_ns, is_kept ? due_ns : TB_PATH_LOST);
		if (is_kept) {
			append(path, packets[i], due_ns);
		} else {
			tb_count(due_ns == TB_PATH_LOST ? &counters->lost_packets : &counters->overflow_packets, 1);
			rte_pktmbuf_free(packets[i]);
		}
	}
	tb_count_set(&counters->queued_packets, path->delayed_count);
}

bool tb_path_depart(struct tb_path *path, struct rte_mbuf *const *packets, uint32_t count, uint64_t now_ns)
{
	if (ration_allows(&path->departures, count, path->is_busy, now_ns))
		watch_departures(path, packets, count, now_ns);
	/* After a reload has taken the path away, packets still must not overtake those that are on it. */
	if (tb_path_is_emulated(&path->spec->path) || path->delayed_count) {
		enter_delay_line(path, packets, count, now_ns);
		return true;
	}
	for (uint32_t i = 0; path->has_logged && i < count; i++)
		close_row(path, packets[i], now_ns, now_ns);
	return false;
}

void tb_path_drop(struct tb_path *path, struct rte_mbuf *const *packets, uint32_t count)
{
	for (uint32_t i = 0; path->has_logged && i < count; i++)
		close_row(path, packets[i], TB_NEVER, TB_PATH_LOST);
}

uint32_t tb_path_take_due(struct tb_path *path, uint64_t now_ns, struct rte_mbuf **packets)
{
	uint32_t count = 0;

	for (; count < TB_BURST && path->delayed_count && tb_path_due_ns(path) <= now_ns; path->delayed_count--) {
		packets[count++] = path->first_delayed;
		path->first_delayed = annotation_of(path->first_delayed)->next_delayed;
	}
	if (count)
		tb_count_set(&path->lane->counters.queued_packets, path->delayed_count);
	return count;
}

uint64_t tb_path_due_ns(const struct tb_path *path)
{
	return path->delayed_count ? annotation_of(path->first_delayed)->due_ns : TB_NEVER;
}
