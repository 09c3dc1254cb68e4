#include "dataplane/worker/pump.h"

#include <rte_mbuf.h>

#include "dataplane/control/clock.h"
#include "dataplane/engine/pace.h"
#include "dataplane/engine/tally.h"
#include "dataplane/packet/ecn.h"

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

static uint64_t wire_bytes(const struct tb_pump *pump, struct rte_mbuf *const *packets, uint32_t count)
{
	const struct tb_link_spec *link = tb_lane_link(pump->lane);
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < count; i++)
		bytes += tb_link_wire_bytes(link, packets[i]->data_len);
	return bytes;
}

/* Returns how many the port took of these packets, which make `bytes` on the wire. */
static uint32_t transmit(struct tb_pump *pump, struct rte_mbuf **packets, uint32_t count, uint64_t bytes)
{
	struct tb_lane_counters *counters = tb_lane_counters(pump->lane);
	const uint32_t taken = tb_port_send(pump->to, pump->queue, packets, (uint16_t)count);

	tb_tally(&counters->sent_packets, taken);
	tb_tally(&counters->sent_bytes,
		 taken == count ? bytes : bytes - wire_bytes(pump, packets + taken, count - taken));
	return taken;
}

static void give_up(struct tb_pump *pump, struct rte_mbuf **packets, uint32_t count)
{
	tb_tally(&tb_lane_counters(pump->lane)->port_dropped_packets, count);
	rte_pktmbuf_free_bulk(packets, count);
}

/* What the port refuses is kept in order, and the engine holds back the rest meanwhile. */
static void send_or_keep(struct tb_pump *pump, struct rte_mbuf **packets, uint32_t count, uint64_t bytes,
			 uint64_t now_ns)
{
	const uint32_t taken = pump->refused_count ? 0 : transmit(pump, packets, count, bytes);

	if (taken == count)
		return;
	if (!pump->refused_count) {
		pump->refused_since_ns = now_ns;
		tb_engine_set_stalled(tb_lane_engine(pump->lane), true, now_ns);
	}

	const uint32_t kept = (uint32_t)tb_min(count - taken, RTE_DIM(pump->refused) - pump->refused_count);

	memcpy(pump->refused + pump->refused_count, packets + taken, kept * sizeof(struct rte_mbuf *));
	pump->refused_count += kept;
	give_up(pump, packets + taken + kept, count - taken - kept);
}

static bool retry(struct tb_pump *pump, uint64_t now_ns)
{
	const uint32_t count = pump->refused_count;
	uint32_t gone = transmit(pump, pump->refused, count, wire_bytes(pump, pump->refused, count));

	if (gone) {
		pump->refused_since_ns = now_ns;
	} else if (now_ns > pump->refused_since_ns + PORT_PATIENCE_NS) {
		give_up(pump, pump->refused, count);
		gone = count;
	}
	memmove(pump->refused, pump->refused + gone, (count - gone) * sizeof(struct rte_mbuf *));
	pump->refused_count -= gone;
	if (!pump->refused_count)
		tb_engine_set_stalled(tb_lane_engine(pump->lane), false, now_ns);
	return gone;
}

static bool emit(struct tb_pump *pump, const struct tb_outcome *outcome, uint64_t now_ns)
{
	for (uint32_t i = 0; i < outcome->marked_count; i++) {
		struct rte_mbuf *packet = outcome->marked[i];

		tb_ecn_mark(rte_pktmbuf_mtod(packet, uint8_t *), packet->data_len);
	}
	if (outcome->sent_count)
		send_or_keep(pump, (struct rte_mbuf **)outcome->sent, outcome->sent_count, outcome->sent_bytes, now_ns);
	if (outcome->dropped_count)
		rte_pktmbuf_free_bulk((struct rte_mbuf **)outcome->dropped, outcome->dropped_count);
	return outcome->sent_count || outcome->dropped_count;
}

static bool send_due(struct tb_pump *pump, uint64_t now_ns)
{
	struct tb_engine *engine = tb_lane_engine(pump->lane);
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
		was_busy |= emit(pump, &outcome, now_ns);
	}
	return was_busy;
}

static void offer(struct tb_pump *pump, const struct tb_arrival *arrivals, uint32_t count, uint64_t now_ns)
{
	struct tb_outcome outcome;

	tb_lane_offer(pump->lane, arrivals, count, now_ns, &outcome);
	emit(pump, &outcome, now_ns);
}

/* Hands the arrivals that are not this lane's to their owners, and returns how many are left. */
static uint32_t hand_over(struct tb_pump *pump, struct tb_arrival *arrivals, uint32_t count)
{
	struct tb_arrival theirs[TB_BURST];
	uint8_t owners[TB_BURST];
	uint64_t others = 0;
	uint32_t own_count = 0;

	for (uint32_t i = 0; i < count; i++) {
		owners[i] = (uint8_t)tb_lane_owner(pump->lane, arrivals[i].class_id);
		others |= 1ULL << owners[i];
	}
	others &= ~(1ULL << pump->queue);
	if (!others)
		return count;
	pump->lanes_to_wake |= others;
	for (; others; others &= others - 1) {
		const uint32_t owner = __builtin_ctzll(others);
		uint32_t their_count = 0;

		for (uint32_t i = 0; i < count; i++) {
			theirs[their_count] = arrivals[i];
			their_count += owners[i] == owner;
		}

		const uint32_t put = tb_handoff_put(pump->handoff, pump->queue, owner, theirs, their_count);

		pump->handed_balance += put;
		tb_tally(&tb_lane_counters(pump->lane)->handoff_dropped_packets, their_count - put);
		for (uint32_t i = put; i < their_count; i++)
			rte_pktmbuf_free(theirs[i].packet);
	}
	for (uint32_t i = 0; i < count; i++) {
		arrivals[own_count] = arrivals[i];
		own_count += owners[i] == pump->queue;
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

static bool take_over(struct tb_pump *pump, uint64_t now_ns)
{
	struct tb_arrival arrivals[TB_BURST];
	bool was_busy = false;

	for (uint32_t from = 0; from < pump->lane_count; from++) {
		const uint32_t count = tb_handoff_take(pump->handoff, from, pump->queue, arrivals, TB_BURST);

		if (!count)
			continue;
		for (uint32_t i = 0; i < count; i++)
			claim(arrivals[i].packet);
		pump->handed_balance -= count;
		offer(pump, arrivals, count, now_ns);
		was_busy = true;
	}
	return was_busy;
}

static void shape(struct tb_pump *pump, struct rte_mbuf **packets, uint32_t count, uint64_t now_ns)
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
	tb_lane_classify(pump->lane, frames, count, arrivals);
	if (pump->handoff)
		count = hand_over(pump, arrivals, count);
	offer(pump, arrivals, count, now_ns);
}

static bool receive(struct tb_pump *pump, uint64_t now_ns)
{
	const bool is_shaped = tb_lane_link(pump->lane)->rate_bps;
	struct rte_mbuf *packets[TB_BURST];

	/* A link that is not shaped has no queues, so a stalled port leaves its packets with the other port. */
	if (!is_shaped && pump->refused_count)
		return false;

	const uint32_t count = tb_port_receive(pump->from, pump->queue, packets, TB_BURST);

	if (!count)
		return false;
	tb_tally(&tb_lane_counters(pump->lane)->received_packets, count);
	if (is_shaped)
		shape(pump, packets, count, now_ns);
	else
		send_or_keep(pump, packets, count, wire_bytes(pump, packets, count), now_ns);
	return true;
}

static void show_held(struct tb_pump *pump)
{
	tb_tally_set(&tb_lane_counters(pump->lane)->held_packets,
		     pump->handed_balance + pump->refused_count + tb_engine_queued_packets(tb_lane_engine(pump->lane)));
}

static uint64_t sync_lane(struct tb_pump *pump, uint64_t now_ns)
{
	pump->synced_ns = now_ns;
	tb_tally_set(&tb_lane_counters(pump->lane)->heartbeat_ns, now_ns);
	return tb_lane_sync(pump->lane, now_ns);
}

bool tb_pump_turn(struct tb_pump *pump, uint64_t now_ns)
{
	bool was_busy = pump->refused_count && retry(pump, now_ns);

	was_busy |= send_due(pump, now_ns);
	if (now_ns - pump->synced_ns >= SYNC_PERIOD_NS)
		sync_lane(pump, now_ns);
	if (pump->handoff)
		was_busy |= take_over(pump, now_ns);
	was_busy |= receive(pump, now_ns);
	if (was_busy)
		show_held(pump);
	return was_busy;
}

uint64_t tb_pump_rest(struct tb_pump *pump, uint64_t now_ns)
{
	const uint64_t record_ns = tb_max(sync_lane(pump, now_ns), now_ns + SYNC_PERIOD_NS);
	const uint64_t packet_ns = tb_engine_next_ns(tb_lane_engine(pump->lane));

	if (pump->handoff && tb_handoff_has_packets_for(pump->handoff, pump->queue))
		return now_ns;
	if (pump->refused_count)
		return now_ns + RETRY_NS;
	return tb_min(tb_min(record_ns, packet_ns), now_ns + (packet_ns == TB_NEVER ? IDLE_SLEEP_NS : BUSY_SLEEP_NS));
}

void tb_pump_take_all(struct tb_pump *pump, uint64_t now_ns)
{
	while (pump->handoff && take_over(pump, now_ns))
		show_held(pump);
}

void tb_pump_deliver(struct tb_pump *pump, const struct tb_outcome *outcome)
{
	uint64_t now_ns = tb_clock_ns();

	while (pump->refused_count && now_ns < pump->refused_since_ns + DELIVERY_PATIENCE_NS) {
		retry(pump, now_ns);
		now_ns = tb_clock_ns();
	}
	emit(pump, outcome, now_ns);
	show_held(pump);
}

void tb_pump_finish(struct tb_pump *pump)
{
	tb_pump_deliver(pump, &(struct tb_outcome){ 0 });
	give_up(pump, pump->refused, pump->refused_count);
	pump->refused_count = 0;
	show_held(pump);
}
