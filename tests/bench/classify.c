/* Parsing, hashing and lookup alone, on frames that are in the cache: clock cycles a packet and bytes a class. */
#include <malloc.h>
#include <rte_cycles.h>
#include <rte_vect.h>
#include <stdio.h>
#include <stdlib.h>

#include "dataplane/classify/classifier.h"
#include "dataplane/packet/headers.h"
#include "dataplane/runtime/runtime.h"

#define FRAMES 4096
#define FRAME_BYTES 64
#define RUNS 200

struct row {
	const char *name;
	int family;
	bool scattered, tagged, with_port;
};

static const struct row rows[] = {
	{ "IPv4, one block", 4, false, false, false }, { "IPv4, scattered", 4, true, false, false },
	{ "IPv6, one block", 6, false, false, false }, { "IPv6, scattered", 6, true, false, false },
	{ "IPv4 in a VLAN", 4, false, true, false },   { "IPv4 and a port", 4, false, false, true },
};

static struct tb_rule rule_of(const struct row *row, uint32_t number)
{
	const uint32_t low = htobe32(row->scattered ? (uint32_t)mrand48() : 0xc6120000 + number);
	struct tb_rule rule = {
		.class_index = number + 1,
		.fields = TB_RULE_DST | (row->with_port ? TB_RULE_DPORT : 0),
		.family = row->family,
		.dst = { { 0x20, 0x01, 0x0d, 0xb8 }, row->family == 4 ? 32 : 64 },
		.dport = { 0, 32767 },
	};

	memcpy(rule.dst.address + (row->family == 4 ? 0 : 4), &low, sizeof(low));
	return rule;
}

static void write_frame(uint8_t *frame, const struct row *row, const struct tb_prefix *to)
{
	const uint8_t protocol = lrand48() & 1 ? IPPROTO_TCP : IPPROTO_UDP;
	uint8_t *type = frame + (row->tagged ? 16 : 12), *ip = type + 2;

	for (int i = 0; i < FRAME_BYTES; i++)
		frame[i] = (uint8_t)lrand48();
	memcpy(frame + 12, (const uint8_t[]){ 0x81, 0 }, 2);
	if (row->family == 4) {
		memcpy(type, (const uint8_t[]){ 0x08, 0, 0x45, 0, 0, 46, 0, 0, 0x40, 0, 64, protocol }, 12);
		memcpy(ip + 16, to->address, 4);
	} else {
		memcpy(type, (const uint8_t[]){ 0x86, 0xdd, 0x60, 0, 0, 0, 0, 8, protocol }, 9);
		memcpy(ip + 24, to->address, 8);
	}
}

/* The quickest run is the one that nothing interrupted. */
static double time_cycles(const struct tb_classifier *classifier, const struct tb_frame *frames)
{
	struct tb_arrival arrivals[TB_BURST];
	uint64_t least = UINT64_MAX;

	for (int run = 0; run < RUNS; run++) {
		const uint64_t start = rte_rdtsc_precise();

		for (int i = 0; i < FRAMES; i += TB_BURST)
			tb_classifier_run(classifier, frames + i, TB_BURST, arrivals);

		const uint64_t cycles = rte_rdtsc_precise() - start;

		least = cycles < least ? cycles : least;
	}
	return (double)least / FRAMES;
}

static size_t allocated_bytes(void)
{
	const struct mallinfo2 heap = mallinfo2();

	return heap.uordblks + heap.hblkhd;
}

static void print_row(const struct row *row, uint32_t count)
{
	static _Alignas(FRAME_BYTES) uint8_t bytes[FRAMES][FRAME_BYTES];
	static struct tb_frame frames[FRAMES];
	static struct tb_plan_class classes[TB_MAX_CLASSES];
	static struct tb_rule rules[TB_MAX_CLASSES];
	static uint32_t class_ids[TB_MAX_CLASSES];
	const struct tb_plan_link link = {
		.class_count = count + 1, .rule_count = count, .classes = classes, .rules = rules
	};
	size_t table_bytes = 0;

	for (uint32_t i = 0; i < count; i++) {
		rules[i] = rule_of(row, i);
		class_ids[i + 1] = i + 1;
	}
	for (int i = 0; i < FRAMES; i++) {
		write_frame(bytes[i], row, &rules[lrand48() % count].dst);
		frames[i] = (struct tb_frame){ bytes[i], FRAME_BYTES };
	}
	printf("| %-15s | %7u |", row->name, count);
	for (int column = 0; column < 4; column++) {
		const size_t before_bytes = allocated_bytes();
		struct tb_error error;

		classes[0].spec.flows = column / 2 ? TB_FLOWS_ISOLATE : TB_FLOWS_FIFO;
		rte_vect_set_max_simd_bitwidth(column % 2 ? RTE_VECT_SIMD_512 : RTE_VECT_SIMD_DISABLED);

		struct tb_classifier *classifier =
			tb_classifier_create(&(struct tb_classifier_options){ &link, class_ids, false, 1 }, &error);

		if (!classifier)
			exit(fprintf(stderr, "%s\n", error.text) != 0);
		table_bytes = allocated_bytes() - before_bytes;
		printf(" %6.1f |", time_cycles(classifier, frames));
		tb_classifier_destroy(classifier);
	}
	printf(" %13.0f |\n", (double)table_bytes / count);
}

int main(void)
{
	struct tb_error error;

	if (!tb_runtime_start_offline(0, &error))
		return fprintf(stderr, "%s\n", error.text) != 0;
	puts("Cycles a packet, first without and then with a flow hash.\n");
	puts("| Prefixes        | Classes | Scalar | Vector | Scalar | Vector | Bytes a class |");
	puts("|-----------------|--------:|-------:|-------:|-------:|-------:|--------------:|");
	for (size_t i = 0; i < sizeof(rows) / sizeof(*rows); i++)
		for (uint32_t count = 256; count <= 65536; count *= 16)
			print_row(&rows[i], count);
	return 0;
}
