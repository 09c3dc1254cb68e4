#include "dataplane/path/tcp_monitor.h"

#include <stdlib.h>

#include "dataplane/classify/hash.h"

/* At the 125,000 packets a second that a lane looks at, a note lasts about a second before another takes its place. */
#define NOTE_BITS 18
#define CONNECTION_BITS 16
/* An older note belongs to something else: no segment lives longer than two minutes (RFC 9293). */
#define MAX_RTT_US 120000000
/* A gap that is filled sooner was reordering. Wireshark draws the line here too. */
#define REORDER_US 3000
/* Smaller segments come from senders with little to say, whose answers wait for timers. TCP's least MSS is 536. */
#define BULK_BYTES 500

/* A receiver acknowledges every second segment at once, and a lone one after 40 ms or more (RFC 9293). */
#define LONE_SEGMENT_BYTES 1500
#define DELAYED_ACK_US 35000

/* A note is one word: a tag in the high half, then these two bits, then the time. */
#define NOTE_IS_BULK (UINT64_C(1) << 32)
#define NOTE_IS_SPENT (UINT64_C(1) << 33) /* answered, or sent twice: it gives no more samples */
#define NOTE_TAG_SHIFT 34

enum note_kind {
	NOTE_DATA,
	NOTE_TIMESTAMP,
};

/* One direction of a connection. The lane that receives it writes it. Times are microseconds, and wrap. */
struct direction {
	_Atomic uint32_t tag;
	_Atomic uint32_t class_id;
	_Atomic uint32_t highest;                       /* the sequence number after the last one seen */
	_Atomic uint32_t data_us;                       /* when data last came */
	_Atomic uint32_t gap_us;                        /* when data last skipped ahead */
	_Atomic uint32_t acknowledged, acknowledged_us; /* the last new acknowledgment */
	_Atomic uint32_t repaired, repaired_us;         /* the end of the last retransmission */
} __attribute__((aligned(32)));

struct tb_tcp_monitor {
	_Atomic uint64_t notes[1 << NOTE_BITS];
	struct direction connections[1 << CONNECTION_BITS][TB_LINKS];
	struct tb_hash_key key;
	void *allocation;
};

/* A race between threads costs a sample at worst, so no access needs an order. */
#define LOAD(field) atomic_load_explicit(&(field), memory_order_relaxed)
#define STORE(field, value) atomic_store_explicit(&(field), value, memory_order_relaxed)

struct tb_tcp_monitor *tb_tcp_monitor_create(uint64_t seed)
{
	/* Unlike aligned_alloc() and memset(), calloc() leaves the pages untouched. */
	char *allocation = calloc(1, sizeof(struct tb_tcp_monitor) + 64);

	if (!allocation)
		return NULL;

	struct tb_tcp_monitor *monitor = (struct tb_tcp_monitor *)(allocation + 64 - (uintptr_t)allocation % 64);

	monitor->allocation = allocation;
	monitor->key = tb_hash_key_from(seed);
	return monitor;
}

void tb_tcp_monitor_destroy(struct tb_tcp_monitor *monitor)
{
	if (monitor)
		free(monitor->allocation);
}

static uint64_t fold_address(const struct tb_tcp_monitor *monitor, const struct tb_segment *segment, enum tb_side side)
{
	const uint8_t *address = segment->addresses[side];

	if (segment->address_bytes == 4)
		return tb_hash_load(address, 4);
	return tb_hash_words(&monitor->key, tb_hash_load(address, 8), tb_hash_load(address + 8, 8));
}

/* The same for both directions. */
static uint64_t connection_of(const struct tb_tcp_monitor *monitor, const struct tb_segment *segment,
			      enum tb_link_id link)
{
	const enum tb_side inside = link == TB_LINK_UP ? TB_SIDE_SRC : TB_SIDE_DST, outside = !inside;

	return tb_hash_words(&monitor->key,
			     fold_address(monitor, segment, inside) ^ (uint64_t)segment->ports[inside] << 32,
			     fold_address(monitor, segment, outside) ^ (uint64_t)segment->ports[outside] << 32);
}

struct note_place {
	_Atomic uint64_t *word;
	uint64_t tag;
};

static struct note_place place_of(struct tb_tcp_monitor *monitor, uint64_t connection, enum tb_link_id link,
				  enum note_kind kind, uint32_t number)
{
	const uint64_t hash = tb_hash_words(&monitor->key, connection, (uint64_t)(2 * kind + link) << 32 | number);

	return (struct note_place){ &monitor->notes[hash >> (64 - NOTE_BITS)],
				    hash << NOTE_BITS >> NOTE_TAG_SHIFT | 1 };
}

static bool holds(struct note_place place, uint64_t note, uint32_t now_us)
{
	return note >> NOTE_TAG_SHIFT == place.tag && now_us - (uint32_t)note <= MAX_RTT_US;
}

/* Returns the note that the packet is the first to answer, or 0. */
static uint64_t answer(struct note_place place, uint32_t now_us)
{
	const uint64_t note = LOAD(*place.word);

	if (!holds(place, note, now_us) || note & NOTE_IS_SPENT)
		return 0;
	STORE(*place.word, note | NOTE_IS_SPENT);
	return note;
}

static uint32_t length_of(const struct tb_segment *segment)
{
	return segment->payload_bytes + segment->syn + segment->fin;
}

static bool is_before(uint32_t a, uint32_t b)
{
	return (int32_t)(a - b) < 0;
}

void tb_tcp_monitor_depart(struct tb_tcp_monitor *monitor, const struct tb_segment *segment, enum tb_link_id link,
			   uint64_t now_ns)
{
	const uint32_t now_us = (uint32_t)(now_ns / 1000), length = length_of(segment);

	if (!length && !segment->timestamp)
		return;

	const uint64_t connection = connection_of(monitor, segment, link);
	const struct note_place place =
		length ? place_of(monitor, connection, link, NOTE_DATA, segment->sequence + length)
		       : place_of(monitor, connection, link, NOTE_TIMESTAMP, segment->timestamp);
	const uint64_t note = LOAD(*place.word);

	/* Data that leaves twice cannot be timed (Karn's rule). A timestamp is timed from its first use. */
	if (!holds(place, note, now_us))
		STORE(*place.word,
		      place.tag << NOTE_TAG_SHIFT | (segment->payload_bytes >= BULK_BYTES ? NOTE_IS_BULK : 0) | now_us);
	else if (length)
		STORE(*place.word, note | NOTE_IS_SPENT);
}

static void start_direction(struct direction *own, uint32_t tag, const struct tb_segment *segment, uint32_t now_us)
{
	const uint32_t long_ago_us = now_us - MAX_RTT_US - 1;

	STORE(own->tag, tag);
	STORE(own->highest, segment->sequence);
	STORE(own->data_us, long_ago_us);
	STORE(own->gap_us, long_ago_us);
	STORE(own->repaired_us, long_ago_us);
}

static void follow_sequence(struct direction *own, const struct tb_segment *segment, bool follows_gap, uint32_t now_us,
			    struct tb_tcp_findings *findings)
{
	const uint32_t highest = LOAD(own->highest), end = segment->sequence + length_of(segment);
	const bool is_keepalive = segment->payload_bytes == 1 && end == highest;

	if (!length_of(segment) || is_keepalive)
		return;
	findings->is_segment = true;
	findings->is_retransmitted = is_before(segment->sequence, highest) && now_us - LOAD(own->gap_us) > REORDER_US;
	if (findings->is_retransmitted) {
		STORE(own->repaired, end);
		STORE(own->repaired_us, now_us);
	}
	if (is_before(highest, segment->sequence) && !follows_gap)
		STORE(own->gap_us, now_us);
	if (is_before(highest, end))
		STORE(own->highest, end);
	STORE(own->data_us, now_us);
}

/* Says what else than the path an acknowledgment may have waited for. `back`, the data's direction, may be NULL. */
static void explain_wait(struct direction *own, struct direction *back, const struct tb_segment *segment,
			 uint32_t sent_us, uint32_t now_us, struct tb_rtt_sample *sample)
{
	sample->may_be_delayed = segment->acknowledgment - LOAD(own->acknowledged) <= LONE_SEGMENT_BYTES &&
				 now_us - LOAD(own->acknowledged_us) >= DELAYED_ACK_US;
	sample->followed_repair = back && now_us - LOAD(back->repaired_us) < now_us - sent_us &&
				  !is_before(segment->acknowledgment, LOAD(back->repaired));
}

struct tb_tcp_findings tb_tcp_monitor_arrive(struct tb_tcp_monitor *monitor, const struct tb_segment *segment,
					     const struct tb_tcp_arrival *arrival)
{
	const enum tb_link_id link = arrival->link, back = !link;
	const uint64_t connection = connection_of(monitor, segment, link);
	const uint32_t now_us = (uint32_t)(arrival->time_ns / 1000), tag = (uint32_t)(connection >> 16) | 1;
	struct direction *pair = monitor->connections[connection >> (64 - CONNECTION_BITS)], *own = &pair[link];
	const bool knows_back = LOAD(pair[back].tag) == tag;
	struct tb_tcp_findings findings = { .sample = { .half = link, .bulk_link = TB_LINKS } };
	uint64_t note = 0;

	/* A SYN with another number is a new connection on the same ports. */
	if (LOAD(own->tag) != tag || (segment->syn && segment->sequence + length_of(segment) != LOAD(own->highest)))
		start_direction(own, tag, segment, now_us);
	STORE(own->class_id, arrival->class_id);

	/* Data and duplicates repeat an acknowledgment, so after a gap they may not be the first to carry it. */
	if (segment->ack && !(arrival->follows_gap && (segment->payload_bytes || segment->has_sack))) {
		note = answer(place_of(monitor, connection, back, NOTE_DATA, segment->acknowledgment), now_us);
		if (note & NOTE_IS_BULK)
			findings.sample.bulk_link = back;
		if (note)
			explain_wait(own, knows_back ? &pair[back] : NULL, segment, (uint32_t)note, now_us,
				     &findings.sample);
	}
	if (segment->acknowledgment != LOAD(own->acknowledged)) {
		STORE(own->acknowledged, segment->acknowledgment);
		STORE(own->acknowledged_us, now_us);
	}
	if (segment->echo && segment->payload_bytes) {
		const uint64_t echoed =
			answer(place_of(monitor, connection, back, NOTE_TIMESTAMP, segment->echo), now_us);

		/* A sender that had paused echoes late, so data must have come in the later half of the round trip. */
		if (!note && echoed && segment->payload_bytes >= BULK_BYTES &&
		    now_us - LOAD(own->data_us) < (now_us - (uint32_t)echoed) / 2) {
			note = echoed;
			findings.sample.bulk_link = link;
		}
	}
	follow_sequence(own, segment, arrival->follows_gap, now_us, &findings);
	if (note) {
		findings.has_sample = true;
		findings.sample.rtt_us = now_us - (uint32_t)note;
		findings.sample.host =
			tb_hash_words(&monitor->key, fold_address(monitor, segment, TB_SIDE_SRC), 0) >> 32;
		findings.sample.class_ids[link] = arrival->class_id;
		findings.sample.class_ids[back] = knows_back ? LOAD(pair[back].class_id) : TB_NO_CLASS;
	}
	return findings;
}
