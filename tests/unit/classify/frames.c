#include "tests/unit/classify/frames.h"

#include <criterion/criterion.h>
#include <rte_malloc.h>
#include <stdlib.h>

#include "dataplane/runtime/runtime.h"

const char *const stacks[] = {
	"", "q", "aq", "qq", "9q", "aqqq", "p", "qp", "aqp", "m", "mmm", "qmm", "pm", "s", "qmwq"
};
const uint32_t stack_count = sizeof(stacks) / sizeof(*stacks);

static void put(struct frame *frame, uint64_t value, int bytes)
{
	while (bytes--)
		frame->bytes[frame->length++] = (uint8_t)(value >> 8 * bytes);
}

static void put_stations(struct frame *frame)
{
	put(frame, 0x020000000002, 6);
	put(frame, 0x020000000001, 6);
}

static void put_addresses(struct frame *frame, const struct packet *packet, int bytes)
{
	for (int side = 0; side < TB_SIDES; side++)
		for (int i = 0; i < bytes; i++)
			put(frame, packet->addresses[side][i], 1);
}

/* Names what comes next, in the way of the layer before it. */
static void put_type(struct frame *frame, char before, uint16_t ether_type)
{
	if (before == 'p')
		put(frame, ether_type == 0x0800 ? 0x21 : ether_type == 0x86dd ? 0x57 : 0x281, 2);
	else if (before != 'm')
		put(frame, ether_type, 2);
}

static void put_layers(struct frame *frame, const struct packet *packet)
{
	uint16_t vlan = packet->vlan;
	char before = 0;

	put_stations(frame);
	for (const char *layer = packet->layers ? packet->layers : ""; *layer; before = *layer++) {
		if (*layer == 'p') {
			put(frame, 0x8864110012340050, 8);
		} else if (*layer == 'm') {
			put_type(frame, before, 0x8847);
			put(frame, 0x12345040 | (layer[1] != 'm') << 8, 4);
		} else if (*layer == 's') {
			put(frame, 0x0050aaaa03000000, 8);
		} else if (*layer == 'w') {
			put(frame, 7, 4);
			put_stations(frame);
		} else {
			put(frame, *layer == 'q' ? 0x8100 : *layer == 'a' ? 0x88a8 : 0x9100, 2);
			put(frame, 0xa000 | vlan, 2);
			vlan = 999;
		}
	}
	put_type(frame, before, packet->family == 4 ? 0x0800 : packet->family == 6 ? 0x86dd : packet->ether_type);
}

static void put_ipv4(struct frame *frame, const struct packet *packet, const char *options)
{
	const uint32_t words = 5 + strlen(options);

	put(frame, 0x40 | words, 1);
	put(frame, packet->tos, 1);
	put(frame, 4 * words + 8, 2);
	put(frame, packet->fragment_id, 2);
	put(frame, (const uint16_t[]){ 0x4000, 0x2000, 185 }[packet->fragment], 2);
	put(frame, 64, 1);
	put(frame, packet->protocol << 16, 3);
	put_addresses(frame, packet, 4);
	for (; *options; options++)
		put(frame, 0x01010101, 4);

	const uint16_t checksum = htobe16(internet_checksum(frame->bytes + frame->ip_at, 4 * words));

	memcpy(frame->bytes + frame->ip_at + 10, &checksum, 2);
}

static void put_ipv6(struct frame *frame, const struct packet *packet, const char *extensions)
{
	uint8_t *next_header = frame->bytes + frame->ip_at + 6;

	put(frame, 6U << 28 | packet->tos << 20 | 0xabcde, 4);
	put(frame, 0x00500040, 4);
	put_addresses(frame, packet, 16);
	for (; *extensions; extensions++) {
		*next_header = *extensions == 'h' ? 0 : *extensions == 'r' ? 43 : *extensions == 'd' ? 60 : 51;
		next_header = frame->bytes + frame->length;
		put(frame, *extensions == 'a' ? 4 : 2, 2); /* 24 bytes, in each one's unit */
		frame->length += 22;
	}
	if (packet->fragment) {
		*next_header = 44;
		next_header = frame->bytes + frame->length;
		put(frame, packet->fragment == TB_FRAGMENT_FIRST ? 1 : 1448, 4);
		put(frame, packet->fragment_id, 4);
	}
	*next_header = packet->protocol;
}

struct frame frame_of(const struct packet *packet)
{
	struct frame frame = { 0 };

	put_layers(&frame, packet);
	frame.ip_at = frame.length;
	if (packet->family)
		(packet->family == 4 ? put_ipv4 : put_ipv6)(&frame, packet,
							    packet->extensions ? packet->extensions : "");
	frame.transport_at = frame.length;
	put(&frame, packet->fragment == TB_FRAGMENT_LATER ? 0xdeadbeef : (uint32_t)packet->sport << 16 | packet->dport,
	    4);
	put(&frame, 0x00080000, 4);
	return frame;
}

struct frame frame_of_hex(const char *hex)
{
	struct frame frame = { 0 };

	put_stations(&frame);
	for (; *hex; hex += *hex == ' ' ? 1 : 2)
		if (*hex != ' ')
			put(&frame, strtoul((const char[]){ hex[0], hex[1], 0 }, NULL, 16), 1);
	return frame;
}

bool packet_is_tagged(const struct packet *packet)
{
	return packet->layers && strpbrk(packet->layers, "qa9");
}

bool packet_has_ports(const struct packet *packet)
{
	return packet->family && packet->fragment != TB_FRAGMENT_LATER &&
	       (packet->protocol == 6 || packet->protocol == 17 || packet->protocol == 132);
}

uint16_t internet_checksum(const uint8_t *bytes, uint32_t length)
{
	uint32_t sum = 0;

	for (uint32_t i = 0; i < length; i += 2)
		sum += bytes[i] << 8 | bytes[i + 1];
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)~sum;
}

uint32_t draw(uint32_t bound)
{
	return (uint32_t)(drand48() * bound);
}

void draw_seed(uint32_t seed)
{
	srand48(seed);
}

struct packet draw_packet(void)
{
	struct packet packet = { .family = draw(2) ? 4 : 6 };

	packet.layers = draw(2) ? "" : stacks[draw(stack_count)];
	packet.extensions = draw(2) ? "" : (const char *[]){ "h", "d", "hrd", "ha" }[draw(4)];
	packet.vlan = draw(4096);
	packet.tos = draw(256);
	packet.protocol = (const uint8_t[]){ 6, 6, 17, 17, 132, 1, 47 }[draw(7)];
	packet.sport = draw(65536);
	packet.dport = draw(65536);
	packet.fragment = draw(4) ? TB_FRAGMENT_NONE : 1 + draw(2);
	packet.fragment_id = draw(65536);
	for (int i = 0; i < 32; i++)
		packet.addresses[i / 16][i % 16] = draw(256);
	return packet;
}

void start_runtime(void)
{
	struct tb_error error;

	cr_assert(tb_runtime_start_offline(0, &error), "%s", error.text);
}

static size_t heap_in_use_bytes(void)
{
	struct rte_malloc_socket_stats heap;

	cr_assert(!rte_malloc_get_socket_stats(0, &heap));
	return heap.heap_allocsz_bytes;
}

struct tb_classifier *classifier_of(struct trial trial)
{
	struct tb_plan_link link = { .class_count = 1, .rule_count = trial.rule_count, .rules = trial.rules };
	struct tb_error error;

	for (uint32_t i = 0; i < trial.rule_count; i++)
		if (trial.rules[i].class_index >= link.class_count)
			link.class_count = trial.rules[i].class_index + 1;
	link.classes = calloc(link.class_count, sizeof(*link.classes));
	link.classes[0].spec.flows = trial.flows;

	uint32_t *class_ids = calloc(link.class_count, sizeof(*class_ids));

	for (uint32_t i = 0; i < link.class_count; i++)
		class_ids[i] = trial.first_id + i;

	const struct tb_classifier_options options = { &link, class_ids, trial.inside_is_source, trial.hash_key };
	const size_t before_bytes = heap_in_use_bytes();
	struct tb_classifier *classifier = tb_classifier_create(&options, &error);

	cr_assert(classifier, "%s", error.text);
	cr_assert_leq(heap_in_use_bytes() - before_bytes, tb_classifier_heap_bytes(&link));
	free(link.classes);
	free(class_ids);
	return classifier;
}

struct tb_arrival classify_one(const struct tb_classifier *classifier, const struct packet *packet)
{
	const struct frame frame = frame_of(packet);
	struct tb_arrival arrival = { 0 };

	tb_classifier_run(classifier, &(struct tb_frame){ frame.bytes, frame.length }, 1, &arrival);
	return arrival;
}
