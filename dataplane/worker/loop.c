#include "dataplane/worker/loop.h"

#include <rte_mbuf.h>

#include "dataplane/engine/pace.h"
#include "dataplane/packet/ecn.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/count.h"

/* Settings and probe records cross this often under load. */
#define SYNC_PERIOD_NS 250000
/* Bursts sent in one turn, so that catching up does not keep the lane from receiving. */
#define BURSTS_PER_TURN 8
/* A port that takes nothing is tried again this often, and after this long its packets are dropped. */
#define RETRY_NS 50000
#define PORT_PATIENCE_NS 1000000000
#define DELIVERY_PATIENCE_NS 20000000
/* The longest sleep while packets wait, since new settings may hasten them, and the longest of all. */
#define BUSY_SLEEP_NS 2000000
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

static void give_up(struct tb_loop *loop, struct rte_mbuf **packets, uint32_t count)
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
		tb_engine_set_stalled(tb_lane_engine(loop->lane), true, now_ns);
	}

	const uint32_t kept = (uint32_t)tb_min(count - taken, RTE_DIM(loop->refused) - loop->refused_count);

	memcpy(loop->refused + loop->refused_count, packets + taken, kept * sizeof(struct rte_mbuf *));
	loop->refused_count += kept;
	give_up(loop, packets + taken + kept, count - taken - kept);
}

static bool retry(struct tb_loop *loop, uint64_t now_ns)
{
	const uint32_t count = loop->refused_count;
	uint32_t gone = transmit(loop, loop->refused, count, wire_bytes(loop, loop->refused, count));

	if (gone) {
		loop->refused_since_ns = now_ns;
	} else if (now_ns > loop->refused_since_ns + PORT_PATIENCE_NS) {
		give_up(loop, loop->refused, count);
		gone = count;
	}
	memmove(loop->refused, loop->refused + gone, (count - gone) * sizeof(struct rte_mbuf *));
	loop->refused_count -= gone;
	if (!loop->refused_count)
		tb_engine_set_stalled(tb_lane_engine(loop->lane), false, now_ns);
	return gone;
}

static bool emit(struct tb_loop *loop, const struct tb_outcome *outcome, uint64_t now_ns)
{
	for (uint32_t i = 0; i < outcome->marked_count; i++) {
		struct rte_mbuf *packet = outcome->marked[i];

		tb_ecn_mark(rte_pktmbuf_mtod(packet, uint8_t *), packet->data_len);
	}
	if (outcome->sent_count)
		send_or_keep(loop, (struct rte_mbuf **)outcome->sent, outcome->sent_count, outcome->sent_bytes, now_ns);
	if (outcome->dropped_count)
		rte_pktmbuf_free_bulk((struct rte_mbuf **)outcome->dropped, outcome->dropped_count);
	return outcome->sent_count || outcome->dropped_count;
}

static bool send_due(struct tb_loop *loop, uint64_t now_ns)
{
	struct tb_engine *engine = tb_lane_engine(loop->lane);
	struct tb_outcome outcome;
	bool was_busy = false, has_more = true;

	for (int burst = 0; has_more && burst < BURSTS_PER_TURN; burst++) {
		has_more = tb_engine_poll(engine, now_ns, &outcome);
		/* Packets that have waited have left the cache. Only in a loop this tight do their TLB misses overlap.
		 */
		for (uint32_t i = 0; i < outcome.sent_count; i++) {
			rte_mbuf_prefetch_part1(outcome.sent[i]);
			rte_mbuf_prefetch_part2(outcome.sent[i]);
		}
		was_busy |= emit(loop, &outcome, now_ns);
	}
	return was_busy;
}

static void offer(struct tb_loop *loop, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns)
{
	struct tb_outcome outcome;

	tb_lane_offer(loop->lane, arrivals, count, now_ns, &outcome);
	emit(loop, &outcome, now_ns);
}

/* Hands the arrivals that are not this lane's to their owners, and returns how many are left. */
static uint32_t hand_over(struct tb_loop *loop, struct tb_arrival *arrivals, uint32_t count)
{
	struct tb_arrival theirs[TB_BURST];
	uint8_t owners[TB_BURST];
	uint64_t others = 0;
	uint32_t own_count = 0;

	for (uint32_t i = 0; i < count; i++) {
		owners[i] = (uint8_t)tb_lane_owner(loop->lane, arrivals[i].class_id);
		others |= 1ULL << owners[i];
	}
	others &= ~(1ULL << loop->queue);
	if (!others)
		return count;
	loop->lanes_to_wake |= others;
	for (; others; others &= others - 1) {
		const uint32_t owner = __builtin_ctzll(others);
		uint32_t their_count = 0;

		for (uint32_t i = 0; i < count; i++) {
			theirs[their_count] = arrivals[i];
			their_count += owners[i] == owner;
		}

		const uint32_t put = tb_handoff_put(loop->handoff, loop->queue, owner, theirs, their_count);

		loop->handed_balance += put;
		tb_count(&tb_lane_counters(loop->lane)->handoff_dropped_packets, their_count - put);
		for (uint32_t i = put; i < their_count; i++)
			rte_pktmbuf_free(theirs[i].packet);
	}
	for (uint32_t i = 0; i < count; i++) {
		arrivals[own_count] = arrivals[i];
		own_count += owners[i] == loop->queue;
	}
	return own_count;
}

/* Takes a packet's header and first bytes out of the other core's cache, since this one will write them next. */
static inline void claim(const struct rte_mbuf *packet)
{
	tb_prefetch_to_own(packet);
	tb_prefetch_to_own((const char *)packet + RTE_CACHE_LINE_MIN_SIZE);
	tb_prefetch_to_own((const char *)(packet + 1) + RTE_PKTMBUF_HEADROOM);
}

static bool take_over(struct tb_loop *loop, uint64_t now_ns)
{
	struct tb_arrival arrivals[TB_BURST];
	bool was_busy = false;

	for (uint32_t from = 0; from < loop->lane_count; from++) {
		const uint32_t count = tb_handoff_take(loop->handoff, from, loop->queue, arrivals, TB_BURST);

		if (!count)
			continue;
		for (uint32_t i = 0; i < count; i++)
			claim(arrivals[i].packet);
		loop->handed_balance -= count;
		offer(loop, arrivals, count, now_ns);
		was_busy = true;
	}
	return was_busy;
}

static void shape(struct tb_loop *loop, struct rte_mbuf **packets, uint32_t count, uint64_t now_ns)
{
	struct tb_frame frames[TB_BURST];
	struct tb_arrival arrivals[TB_BURST];

	if (!count)
		return;
	for (uint32_t i = 0; i < count; i++) {
		frames[i] = (struct tb_frame){ rte_pktmbuf_mtod(packets[i], const uint8_t *), packets[i]->data_len };
		arrivals[i].packet = packets[i];
		arrivals[i].frame_bytes = packets[i]->data_len;
		rte_prefetch0(frames[i].data);
	}
	tb_lane_classify(loop->lane, frames, count, arrivals);
	if (loop->handoff)
		count = hand_over(loop, arrivals, count);
	offer(loop, arrivals, count, now_ns);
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
	if (is_shaped)
		shape(loop, packets, count, now_ns);
	else
		send_or_keep(loop, packets, count, wire_bytes(loop, packets, count), now_ns);
	return true;
}

static void show_held(struct tb_loop *loop)
{
	tb_count_set(&tb_lane_counters(loop->lane)->held_packets,
		     loop->handed_balance + loop->refused_count + tb_engine_queued_packets(tb_lane_engine(loop->lane)));
}

static uint64_t sync_lane(struct tb_loop *loop, uint64_t now_ns)
{
	loop->synced_ns = now_ns;
	tb_count_set(&tb_lane_counters(loop->lane)->heartbeat_ns, now_ns);
	return tb_lane_sync(loop->lane, now_ns);
}

bool tb_loop_turn(struct tb_loop *loop, uint64_t now_ns)
{
	bool was_busy = loop->refused_count && retry(loop, now_ns);

	was_busy |= send_due(loop, now_ns);
	if (now_ns - loop->synced_ns >= SYNC_PERIOD_NS)
		sync_lane(loop, now_ns);
	if (loop->handoff)
		was_busy |= take_over(loop, now_ns);
	was_busy |= receive(loop, now_ns);
	if (was_busy)
		show_held(loop);
	return was_busy;
}

uint64_t tb_loop_rest(struct tb_loop *loop, uint64_t now_ns)
{
	const uint64_t record_ns = tb_max(sync_lane(loop, now_ns), now_ns + SYNC_PERIOD_NS);
	const uint64_t packet_ns = tb_engine_next_ns(tb_lane_engine(loop->lane));

	if (loop->handoff && tb_handoff_has_packets_for(loop->handoff, loop->queue))
		return now_ns;
	if (loop->refused_count)
		return now_ns + RETRY_NS;
	return tb_min(tb_min(record_ns, packet_ns), now_ns + (packet_ns == TB_NEVER ? IDLE_SLEEP_NS : BUSY_SLEEP_NS));
}

void tb_loop_take_all(struct tb_loop *loop, uint64_t now_ns)
{
	while (loop->handoff && take_over(loop, now_ns))
		show_held(loop);
}

void tb_loop_deliver(struct tb_loop *loop, const struct tb_outcome *outcome)
{
	uint64_t now_ns = tb_clock_ns();

	while (loop->refused_count && now_ns < loop->refused_since_ns + DELIVERY_PATIENCE_NS) {
		retry(loop, now_ns);
		now_ns = tb_clock_ns();
	}
	emit(loop, outcome, now_ns);
	show_held(loop);
}

void tb_loop_finish(struct tb_loop *loop)
{
	tb_loop_deliver(loop, &(struct tb_outcome){ 0 });
	give_up(loop, loop->refused, loop->refused_count);
	loop->refused_count = 0;
	show_held(loop);
}
