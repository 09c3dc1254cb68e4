#include "dataplane/worker/loop.h"

#include <rte_mbuf.h>

#include "dataplane/engine/pace.h"
#include "dataplane/packet/ecn.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/count.h"

/* Under load, settings are read and probe records published this often: well within a record's 1 ms. */
#define SYNC_PERIOD_NS 250000
/* Bursts sent in one turn. Eight take about 50 us, so catching up does not let a receive ring overflow. */
#define BURSTS_PER_TURN 8
/* A port that refuses packets is tried again this often: the time of four full frames at 1 Gbit/s. */
#define RETRY_NS 50000
/* A port that takes nothing for this long is down, and its packets are dropped. Pause frames last far less. */
#define PORT_TIMEOUT_NS 1000000000
/* A reload or a stop waits this long for a slow port, since every worker is held up meanwhile. */
#define DELIVERY_TIMEOUT_NS 20000000
/* The longest sleep while packets wait, since new settings may let them leave sooner. */
#define BUSY_SLEEP_NS 2000000
/* The longest sleep of all, so that the controller sees a heartbeat five times in each 100 ms. */
#define IDLE_SLEEP_NS 20000000

static uint64_t wire_bytes(const struct tb_loop *loop, struct rte_mbuf *const *packets, uint32_t count)
{
	const struct tb_link_spec *link = tb_lane_link(loop->lane);
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < count; i++)
		bytes += tb_link_wire_bytes(link, packets[i]->data_len);
	return bytes;
}

/* Returns how many the port took of these packets, which make `bytes` on the wire. */
static uint32_t transmit(struct tb_loop *loop, struct rte_mbuf **packets, uint32_t count, uint64_t bytes)
{
	struct tb_lane_counters *counters = tb_lane_counters(loop->lane);
	const uint32_t taken = tb_port_send(loop->to, loop->queue, packets, (uint16_t)count);

	tb_count(&counters->sent_packets, taken);
	tb_count(&counters->sent_bytes,
		 taken == count ? bytes : bytes - wire_bytes(loop, packets + taken, count - taken));
	return taken;
}

static void drop_refused(struct tb_loop *loop, struct rte_mbuf **packets, uint32_t count)
{
	tb_count(&tb_lane_counters(loop->lane)->port_dropped_packets, count);
	rte_pktmbuf_free_bulk(packets, count);
}

/* What the port refuses is kept in order, and the engine holds back the rest meanwhile. */
static void send_or_keep(struct tb_loop *loop, struct rte_mbuf **packets, uint32_t count, uint64_t bytes,
			 uint64_t now_ns)
{
	const uint32_t taken = loop->refused_count ? 0 : transmit(loop, packets, count, bytes);

	if (taken == count)
		return;
	if (!loop->refused_count) {
		loop->refused_since_ns = now_ns;
		tb_path_set_port_stalled(tb_lane_path(loop->lane), true, now_ns);
	}

	const uint32_t kept = (uint32_t)tb_min(count - taken, RTE_DIM(loop->refused) - loop->refused_count);

	memcpy(loop->refused + loop->refused_count, packets + taken, kept * sizeof(struct rte_mbuf *));
	loop->refused_count += kept;
	drop_refused(loop, packets + taken + kept, count - taken - kept);
}

static bool retry(struct tb_loop *loop, uint64_t now_ns)
{
	const uint32_t count = loop->refused_count;
	uint32_t gone = transmit(loop, loop->refused, count, wire_bytes(loop, loop->refused, count));

	if (gone) {
		loop->refused_since_ns = now_ns;
	} else if (now_ns > loop->refused_since_ns + PORT_TIMEOUT_NS) {
		drop_refused(loop, loop->refused, count);
		gone = count;
	}
	memmove(loop->refused, loop->refused + gone, (count - gone) * sizeof(struct rte_mbuf *));
	loop->refused_count -= gone;
	if (!loop->refused_count)
		tb_path_set_port_stalled(tb_lane_path(loop->lane), false, now_ns);
	return gone;
}

/* In overload most packets end here. Plain mbufs of one pool go back in one step, unwritten; others DPDK frees. */
static void free_dropped(struct rte_mbuf **packets, uint32_t count)
{
	struct rte_mempool *pool = packets[0]->pool;
	uint64_t unusual = 0;

	for (uint32_t i = 0; i < count; i++)
		unusual |= ((uintptr_t)packets[i]->pool ^ (uintptr_t)pool) | (rte_mbuf_refcnt_read(packets[i]) ^ 1U) |
			   (packets[i]->ol_flags & (RTE_MBUF_F_INDIRECT | RTE_MBUF_F_EXTERNAL));
	if (unusual)
		rte_pktmbuf_free_bulk(packets, count);
	else
		rte_mempool_put_bulk(pool, (void **)packets, count);
}

static bool emit(struct tb_loop *loop, const struct tb_outcome *outcome, uint64_t now_ns)
{
	struct tb_path *path = tb_lane_path(loop->lane);
	struct rte_mbuf **sent = (struct rte_mbuf **)outcome->sent, **dropped = (struct rte_mbuf **)outcome->dropped;

	for (uint32_t i = 0; i < outcome->marked_count; i++) {
		struct rte_mbuf *packet = outcome->marked[i];

		tb_ecn_mark(rte_pktmbuf_mtod(packet, uint8_t *), packet->data_len);
	}
	if (outcome->sent_count && path->trace)
		tb_path_keep_to_trace(path, outcome->sent_bytes, now_ns);
	if (outcome->sent_count && !tb_path_depart(path, sent, outcome->sent_count, now_ns))
		send_or_keep(loop, sent, outcome->sent_count, outcome->sent_bytes, now_ns);
	if (outcome->dropped_count) {
		tb_path_drop(path, dropped, outcome->dropped_count);
		free_dropped(dropped, outcome->dropped_count);
	}
	return outcome->sent_count || outcome->dropped_count;
}

static bool send_due(struct tb_loop *loop, uint64_t now_ns)
{
	struct tb_engine *engine = tb_lane_engine(loop->lane);
	struct tb_outcome outcome;
	bool was_busy = false, has_more = true;

	for (int burst = 0; has_more && burst < BURSTS_PER_TURN; burst++) {
		has_more = tb_engine_poll(engine, now_ns, &outcome);
		/* Packets that waited have left the cache. A loop of prefetches alone overlaps their TLB misses. */
		for (uint32_t i = 0; i < outcome.sent_count; i++) {
			rte_mbuf_prefetch_part1(outcome.sent[i]);
			rte_mbuf_prefetch_part2(outcome.sent[i]);
		}
		was_busy |= emit(loop, &outcome, now_ns);
	}
	return was_busy;
}

/* Sends what has reached the end of the emulated path by then. */
static bool send_delayed(struct tb_loop *loop, uint64_t until_ns, uint64_t now_ns)
{
	struct rte_mbuf *packets[TB_BURST];
	uint32_t count;
	int bursts = 0;

	while (bursts < BURSTS_PER_TURN && !loop->refused_count &&
	       (count = tb_path_take_due(tb_lane_path(loop->lane), until_ns, packets))) {
		send_or_keep(loop, packets, count, wire_bytes(loop, packets, count), now_ns);
		bursts++;
	}
	return bursts;
}

static void shape(struct tb_loop *loop, struct rte_mbuf **packets, uint32_t count, uint64_t now_ns)
{
	struct tb_frame frames[TB_BURST];
	struct tb_arrival arrivals[TB_BURST];
	struct tb_outcome outcome;

	if (!count)
		return;
	for (uint32_t i = 0; i < count; i++) {
		frames[i] = (struct tb_frame){ rte_pktmbuf_mtod(packets[i], const uint8_t *), packets[i]->data_len };
		arrivals[i].packet = packets[i];
		arrivals[i].frame_bytes = packets[i]->data_len;
		rte_prefetch0(frames[i].data);
	}
	tb_lane_classify(loop->lane, frames, count, arrivals);
	tb_lane_sample(loop->lane, frames, arrivals, count, now_ns);
	tb_path_arrive(tb_lane_path(loop->lane), packets, arrivals, count, now_ns);
	tb_lane_offer(loop->lane, arrivals, count, now_ns, &outcome);
	emit(loop, &outcome, now_ns);
}

static bool receive(struct tb_loop *loop, uint64_t now_ns)
{
	const bool is_shaped = tb_lane_link(loop->lane)->rate_bps;
	struct rte_mbuf *packets[TB_BURST];

	/* A link that is not shaped has no queues, so a stalled port leaves its packets with the other port. */
	if (!is_shaped && loop->refused_count)
		return false;

	const uint32_t count = tb_port_receive(loop->from, loop->queue, packets, TB_BURST);

	if (!count)
		return false;
	tb_count(&tb_lane_counters(loop->lane)->received_packets, count);
	if (is_shaped) {
		shape(loop, packets, count, now_ns);
		return true;
	}
	tb_path_arrive(tb_lane_path(loop->lane), packets, NULL, count, now_ns);
	if (!tb_path_depart(tb_lane_path(loop->lane), packets, count, now_ns))
		send_or_keep(loop, packets, count, wire_bytes(loop, packets, count), now_ns);
	return true;
}

static void publish_held(struct tb_loop *loop)
{
	tb_count_set(&tb_lane_counters(loop->lane)->held_packets,
		     loop->refused_count + tb_engine_queued_packets(tb_lane_engine(loop->lane)));
}

static uint64_t sync_lane(struct tb_loop *loop, uint64_t now_ns)
{
	loop->synced_ns = now_ns;
	tb_count_set(&tb_lane_counters(loop->lane)->heartbeat_ns, now_ns);
	return tb_lane_sync(loop->lane, now_ns);
}

bool tb_loop_turn(struct tb_loop *loop, uint64_t now_ns)
{
	struct tb_path *path = tb_lane_path(loop->lane);
	bool was_busy = loop->refused_count && retry(loop, now_ns);

	if (path->trace)
		tb_path_keep_to_trace(path, 0, now_ns);
	was_busy |= send_due(loop, now_ns);
	if (path->delayed_count)
		was_busy |= send_delayed(loop, now_ns, now_ns);
	if (now_ns - loop->synced_ns >= SYNC_PERIOD_NS)
		sync_lane(loop, now_ns);
	was_busy |= receive(loop, now_ns);
	if (was_busy)
		publish_held(loop);
	return was_busy;
}

uint64_t tb_loop_prepare_to_sleep(struct tb_loop *loop, uint64_t now_ns)
{
	const uint64_t record_ns = tb_max(sync_lane(loop, now_ns), now_ns + SYNC_PERIOD_NS);
	const struct tb_path *path = tb_lane_path(loop->lane);
	const uint64_t packet_ns = tb_min(tb_path_engine_ns(path), tb_path_due_ns(path));
	const uint64_t longest_ns = packet_ns == TB_NEVER ? IDLE_SLEEP_NS : BUSY_SLEEP_NS;

	if (loop->refused_count)
		return now_ns + RETRY_NS;
	return tb_min(tb_min(record_ns, packet_ns),
		      now_ns + (tb_port_flush(loop->to, loop->queue) ? longest_ns : RETRY_NS));
}

void tb_loop_deliver(struct tb_loop *loop, const struct tb_outcome *outcome)
{
	uint64_t now_ns = tb_clock_ns();

	while (loop->refused_count && now_ns < loop->refused_since_ns + DELIVERY_TIMEOUT_NS) {
		retry(loop, now_ns);
		now_ns = tb_clock_ns();
	}
	emit(loop, outcome, now_ns);
	publish_held(loop);
}

void tb_loop_finish(struct tb_loop *loop)
{
	struct rte_mbuf *packets[TB_BURST];
	uint32_t count;

	do
		tb_loop_deliver(loop, &(struct tb_outcome){ 0 });
	while (send_delayed(loop, TB_NEVER, tb_clock_ns()));
	while ((count = tb_path_take_due(tb_lane_path(loop->lane), TB_NEVER, packets)))
		drop_refused(loop, packets, count);
	drop_refused(loop, loop->refused, loop->refused_count);
	loop->refused_count = 0;
	publish_held(loop);
}
