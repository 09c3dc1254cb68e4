#include "controller/offline/replay/shaped_capture.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "controller/offline/trace/formats.h"
#include "controller/offline/trace/link.h"
#include "dataplane/packet/ecn.h"
#include "dataplane/packet/headers.h"
#include "dataplane/shared/clock.h"

#define LINK_TYPES 65536

/* In the temporary file, before a record's bytes. No packet is longer than 16 bits can say. */
struct kept {
	uint16_t link_type, captured_bytes;
};

struct tb_shaped_capture {
	const char *folder;
	FILE *spool;
	uint64_t spool_bytes, *offsets;
	size_t count, capacity;
	uint8_t *map;

	uint32_t interface_count;
	uint16_t link_types[LINK_TYPES];        /* by interface */
	uint32_t interfaces_plus_1[LINK_TYPES]; /* by link type */

	FILE *out;
	uint64_t start_ns;
	uint8_t data[UINT16_MAX + 3];
};

static bool fail_in_spool(const struct tb_shaped_capture *capture, struct tb_error *error)
{
	return tb_fail(error, "%s: cannot keep the packets for --out there: %s; set TMPDIR to a folder with room",
		       capture->folder, strerror(errno));
}

static bool open_spool(struct tb_shaped_capture *capture)
{
	char *path;

	if (asprintf(&path, "%s/tailbound-XXXXXX", capture->folder) < 0)
		return false;

	const int file = mkostemp(path, O_CLOEXEC);

	if (file >= 0 && (unlink(path) || !(capture->spool = fdopen(file, "w+"))))
		close(file);
	free(path);
	return capture->spool;
}

struct tb_shaped_capture *tb_shaped_capture_create(struct tb_error *error)
{
	struct tb_shaped_capture *capture = calloc(1, sizeof(*capture));
	const char *folder = getenv("TMPDIR");

	if (!capture) {
		tb_error_format(error, "out of memory");
		return NULL;
	}
	capture->folder = folder && *folder ? folder : P_tmpdir;
	if (open_spool(capture))
		return capture;
	fail_in_spool(capture, error);
	free(capture);
	return NULL;
}

void tb_shaped_capture_destroy(struct tb_shaped_capture *capture)
{
	if (!capture)
		return;
	if (capture->map)
		munmap(capture->map, capture->spool_bytes);
	fclose(capture->spool);
	free(capture->offsets);
	free(capture);
}

bool tb_shaped_capture_keep(struct tb_shaped_capture *capture, const struct tb_record *record, struct tb_error *error)
{
	const struct kept kept = { (uint16_t)record->link_type, record->captured_bytes < UINT16_MAX
									? (uint16_t)record->captured_bytes
									: UINT16_MAX };

	if (capture->count == capture->capacity) {
		const size_t capacity = capture->capacity + capture->capacity / 4 + 4096;
		uint64_t *offsets = realloc(capture->offsets, capacity * sizeof(*offsets));

		if (!offsets)
			return tb_fail(error, "out of memory after %zu packets; leave out --out", capture->count);
		capture->offsets = offsets;
		capture->capacity = capacity;
	}
	if (!capture->interfaces_plus_1[kept.link_type]) {
		capture->link_types[capture->interface_count++] = kept.link_type;
		capture->interfaces_plus_1[kept.link_type] = capture->interface_count;
	}
	capture->offsets[capture->count++] = capture->spool_bytes;
	capture->spool_bytes += sizeof(kept) + kept.captured_bytes;
	fwrite_unlocked(&kept, sizeof(kept), 1, capture->spool);
	fwrite_unlocked(record->data, 1, kept.captured_bytes, capture->spool);
	return !ferror_unlocked(capture->spool) || fail_in_spool(capture, error);
}

static void write_pcapng_header(const struct tb_shaped_capture *capture)
{
	const struct {
		uint32_t type, length, byte_order;
		uint16_t major, minor;
		uint32_t unknown_size[2], length_again;
	} section = { TB_PCAPNG_SECTION, sizeof(section), TB_PCAPNG_BYTE_ORDER, 1, 0, { ~0U, ~0U }, sizeof(section) };
	struct {
		uint32_t type, length;
		uint16_t link_type, unused;
		uint32_t snap_bytes;
		uint16_t option, option_bytes;
		uint8_t decimals, padding[3];
		uint32_t end_of_options, length_again;
	} interface = { .type = TB_PCAPNG_INTERFACE,
			.length = sizeof(interface),
			.snap_bytes = TB_PCAP_SNAP_BYTES,
			.option = TB_PCAPNG_RESOLUTION,
			.option_bytes = 1,
			.decimals = 9,
			.length_again = sizeof(interface) };

	fwrite(&section, sizeof(section), 1, capture->out);
	for (uint32_t i = 0; i < capture->interface_count; i++) {
		interface.link_type = capture->link_types[i];
		fwrite(&interface, sizeof(interface), 1, capture->out);
	}
}

bool tb_shaped_capture_begin(struct tb_shaped_capture *capture, FILE *out, int64_t start_ns, struct tb_error *error)
{
	const struct tb_pcap_header header =
		tb_pcap_header(capture->count ? capture->link_types[0] : TB_LINKTYPE_ETHERNET);

	if (fflush(capture->spool))
		return fail_in_spool(capture, error);
	if (capture->count) {
		void *map = mmap(NULL, capture->spool_bytes, PROT_READ, MAP_SHARED, fileno(capture->spool), 0);

		if (map == MAP_FAILED)
			return fail_in_spool(capture, error);
		capture->map = map;
	}
	capture->out = out;
	capture->start_ns = start_ns > 0 ? (uint64_t)start_ns : 0;
	if (capture->interface_count > 1)
		write_pcapng_header(capture);
	else
		fwrite(&header, sizeof(header), 1, out);
	return true;
}

/* The mark is set in the frame that the data plane would see, and carried back to the record. */
static void mark(uint8_t *data, const struct tb_record *record)
{
	struct tb_link_view view;

	if (record->link_type == TB_LINKTYPE_ETHERNET) {
		tb_ecn_mark(data, record->captured_bytes);
	} else if (tb_link_view(record, &view) && view.captured_bytes) {
		tb_ecn_mark(view.copy, view.captured_bytes);
		memcpy(data + view.payload_offset, view.copy + TB_ETHERNET_BYTES,
		       view.captured_bytes - TB_ETHERNET_BYTES);
	}
}

/* Each packet that is cut from a record gets the record's first bytes. */
static struct tb_record fetch(struct tb_shaped_capture *capture, const struct tb_replay_packet *packet)
{
	/* Local addresses, and the EtherType for experiments. */
	static const uint8_t bare[TB_ETHERNET_BYTES] = { 2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb5 };
	struct kept kept = { TB_LINKTYPE_ETHERNET, sizeof(bare) };
	const uint8_t *data = bare;

	if (capture->map) {
		memcpy(&kept, capture->map + capture->offsets[packet->tag], sizeof(kept));
		data = capture->map + capture->offsets[packet->tag] + sizeof(kept);
	}

	const struct tb_record record = {
		.data = capture->data,
		.captured_bytes = kept.captured_bytes < packet->bytes ? kept.captured_bytes : packet->bytes,
		.bytes = packet->bytes,
		.link_type = kept.link_type,
	};

	memcpy(capture->data, data, record.captured_bytes);
	if (packet->marked)
		mark(capture->data, &record);
	return record;
}

void tb_shaped_capture_write(struct tb_shaped_capture *capture, const struct tb_replay_packet *packet)
{
	const struct tb_record record = fetch(capture, packet);
	const uint64_t time_ns = capture->start_ns + packet->delivery_ns;

	if (capture->interface_count <= 1) {
		const uint32_t header[] = { time_ns / TB_SECOND_NS, time_ns % TB_SECOND_NS, record.captured_bytes,
					    record.bytes };

		fwrite_unlocked(header, sizeof(header), 1, capture->out);
		fwrite_unlocked(record.data, 1, record.captured_bytes, capture->out);
		return;
	}

	const uint32_t padded_bytes = (record.captured_bytes + 3) / 4 * 4, length = 32 + padded_bytes;
	const uint32_t header[] = { TB_PCAPNG_PACKET,
				    length,
				    capture->interfaces_plus_1[record.link_type] - 1,
				    time_ns >> 32,
				    (uint32_t)time_ns,
				    record.captured_bytes,
				    record.bytes };

	memset(capture->data + record.captured_bytes, 0, padded_bytes - record.captured_bytes);
	fwrite_unlocked(header, sizeof(header), 1, capture->out);
	fwrite_unlocked(record.data, 1, padded_bytes, capture->out);
	fwrite_unlocked(&length, sizeof(length), 1, capture->out);
}
