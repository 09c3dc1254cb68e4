/*
 * Layout: a header, then for each link its lanes, each lane's class counters, each lane's ring of
 * probe records, and each lane's counts of lost records.
 * Each side keeps its own copy of the shape and masks every index that it reads, so that whatever the other side
 * writes, no access leaves the region. A ring's entry counts only once its index has moved, so a writer may die
 * halfway.
 */
#include "dataplane/shared/region.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dataplane/shared/count.h"

#define MAGIC 0x646e756f626c6974ULL
#define LAYOUT_VERSION 6
#define SETTINGS_RING_SIZE 4096
/* Two seconds of one class with a delay of 20 ms, which outlasts a pause of the controller. */
#define RECORDS_FOR_A_PROBE 2048
/* 16 MB on each link: half a second of 2,000 such classes that have packets in every slot. */
#define MOST_LINK_RECORDS (1U << 20)
/* Several lanes divide that, down to this, since the flows of a busy class put a record in each. */
#define LEAST_LANE_RECORDS (1U << 18)
#define SEALS (F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL)

struct header {
	uint64_t magic;
	uint32_t version;
	struct tb_region_shape shape;
} __attribute__((aligned(64)));

/*
 * One producer and one consumer, and a size that is a power of two. The store that moves an index releases, and the
 * other side's load acquires.
 */
struct ring {
	_Alignas(64) _Atomic uint32_t produced;
	_Alignas(64) _Atomic uint32_t consumed;
};

struct message {
	struct tb_settings settings;
	uint32_t class_id;
};

struct lane {
	struct tb_lane_counters counters;
	struct ring record_ring;
	struct ring ring;
	struct message messages[SETTINGS_RING_SIZE];
	struct ring sample_ring;
	struct tb_sample samples[TB_SAMPLE_RING_SIZE];
};

_Static_assert(sizeof(struct lane) == 721344 && sizeof(struct tb_tagged_record) == 16 &&
		       sizeof(struct tb_counters) == 704,
	       "a new layout needs a new LAYOUT_VERSION");

struct tb_region {
	int fd;
	void *base;
	size_t bytes;
	struct tb_region_shape shape;
	uint32_t ring_records;
	struct {
		struct lane *lanes;
		struct tb_counters *counters;
		struct tb_tagged_record *records;
		uint64_t *lost_records;
		struct tb_path_memory path;
	} links[TB_LINKS];
};

uint32_t tb_region_ring_records(const struct tb_region_shape *shape)
{
	uint32_t records = RECORDS_FOR_A_PROBE;

	while (records < shape->max_probes * RECORDS_FOR_A_PROBE &&
	       (records < LEAST_LANE_RECORDS || 2 * records * shape->lanes <= MOST_LINK_RECORDS))
		records *= 2;
	return records;
}

/* One for each probe, in whole cache lines. */
static size_t lost_counts(const struct tb_region_shape *shape)
{
	return ((size_t)shape->max_probes + 7) / 8 * 8;
}

static size_t region_bytes(const struct tb_region_shape *shape)
{
	return sizeof(struct header) + TB_LINKS * tb_path_memory_bytes(shape->lanes, shape->max_classes) +
	       (size_t)TB_LINKS * shape->lanes *
		       (sizeof(struct lane) + shape->max_classes * sizeof(struct tb_counters) +
			tb_region_ring_records(shape) * sizeof(struct tb_tagged_record) +
			lost_counts(shape) * sizeof(uint64_t));
}

static bool is_shape(const struct tb_region_shape *shape)
{
	return shape->lanes && shape->lanes <= TB_MAX_LANES && shape->max_classes <= TB_MAX_CLASSES &&
	       shape->max_probes <= TB_MAX_PROBES;
}

/* Takes over `fd`. */
static struct tb_region *map(int fd, const struct tb_region_shape *shape, struct tb_error *error)
{
	const size_t bytes = region_bytes(shape);
	struct tb_region *region = fd < 0 ? NULL : malloc(sizeof(*region));
	char *at = region ? mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0) : MAP_FAILED;

	if (at == MAP_FAILED) {
		tb_error_format(error, "cannot map %zu MB of shared memory: %s; check `ulimit -v` and `ulimit -n`",
				bytes >> 20, strerror(errno));
		free(region);
		close(fd);
		return NULL;
	}
	*region = (struct tb_region){ .fd = fd, .base = at, .bytes = bytes, .shape = *shape };
	region->ring_records = tb_region_ring_records(shape);
	at += sizeof(struct header);
	for (int link = 0; link < TB_LINKS; link++) {
		region->links[link].lanes = (struct lane *)at;
		region->links[link].counters = (struct tb_counters *)(region->links[link].lanes + shape->lanes);
		region->links[link].records = (struct tb_tagged_record *)(region->links[link].counters +
									  (size_t)shape->lanes * shape->max_classes);
		region->links[link].lost_records =
			(uint64_t *)(region->links[link].records + (size_t)shape->lanes * region->ring_records);
		at = (char *)(region->links[link].lost_records + shape->lanes * lost_counts(shape));
		region->links[link].path = tb_path_memory_at(at, shape->lanes, shape->max_classes);
		at += tb_path_memory_bytes(shape->lanes, shape->max_classes);
	}
	return region;
}

struct tb_region *tb_region_create(const struct tb_region_shape *shape, struct tb_error *error)
{
	if (!is_shape(shape)) {
		tb_error_format(error, "shared memory holds at most %d lanes, %d classes and %d probes on a link",
				TB_MAX_LANES, TB_MAX_CLASSES, TB_MAX_PROBES);
		return NULL;
	}

	const int fd = memfd_create("tailbound", MFD_CLOEXEC | MFD_ALLOW_SEALING);

	if (fd < 0 || fchmod(fd, 0600) || ftruncate(fd, (off_t)region_bytes(shape)) || fcntl(fd, F_ADD_SEALS, SEALS)) {
		tb_error_format(error, "cannot make shared memory: %s; check `ulimit -f` and `ulimit -n`",
				strerror(errno));
		close(fd);
		return NULL;
	}

	struct tb_region *region = map(fd, shape, error);

	if (region)
		*(struct header *)region->base = (struct header){ MAGIC, LAYOUT_VERSION, *shape };
	return region;
}

struct tb_region *tb_region_attach(int fd, struct tb_error *error)
{
	struct header header;
	struct stat file;

	if (pread(fd, &header, sizeof(header), 0) != sizeof(header) || header.magic != MAGIC ||
	    header.version != LAYOUT_VERSION || !is_shape(&header.shape) || fstat(fd, &file) ||
	    (size_t)file.st_size != region_bytes(&header.shape) || (fcntl(fd, F_GET_SEALS) & SEALS) != SEALS) {
		tb_error_format(error, "the data plane's shared memory is damaged or from another release; "
				       "stop that tailbound-dataplane and start again");
		return NULL;
	}
	return map(fcntl(fd, F_DUPFD_CLOEXEC, 0), &header.shape, error);
}

void tb_region_close(struct tb_region *region)
{
	if (!region)
		return;
	munmap(region->base, region->bytes);
	close(region->fd);
	free(region);
}

struct tb_path_memory tb_region_path(const struct tb_region *region, enum tb_link_id link)
{
	return region->links[link].path;
}

int tb_region_fd(const struct tb_region *region)
{
	return region->fd;
}

const struct tb_region_shape *tb_region_shape(const struct tb_region *region)
{
	return &region->shape;
}

/* Where the producer may write next, or -1 if the ring is full. */
static int ring_free_slot(struct ring *ring, uint32_t size)
{
	const uint32_t produced = atomic_load_explicit(&ring->produced, memory_order_relaxed);
	const uint32_t consumed = atomic_load_explicit(&ring->consumed, memory_order_acquire);

	return produced - consumed < size ? (int)(produced & (size - 1)) : -1;
}

/* Where the consumer may read next, or -1 if the ring is empty. */
static int ring_filled_slot(struct ring *ring, uint32_t size)
{
	const uint32_t consumed = atomic_load_explicit(&ring->consumed, memory_order_relaxed);
	const uint32_t produced = atomic_load_explicit(&ring->produced, memory_order_acquire);

	/* Indices further apart than the ring is long are damage: start afresh from the producer's. */
	if (produced - consumed > size) {
		atomic_store_explicit(&ring->consumed, produced, memory_order_release);
		return -1;
	}
	return produced != consumed ? (int)(consumed & (size - 1)) : -1;
}

static void ring_advance(_Atomic uint32_t *index)
{
	atomic_store_explicit(index, atomic_load_explicit(index, memory_order_relaxed) + 1, memory_order_release);
}

static struct tb_counter_table table_of(const struct tb_region *region, enum tb_link_id link, size_t lane)
{
	return tb_counter_table(region->links[link].counters + lane * region->shape.max_classes,
				region->shape.max_classes);
}

static uint64_t *lost_count_of(const struct tb_region *region, enum tb_link_id link, size_t lane, uint32_t probe_id)
{
	return &region->links[link].lost_records[lane * lost_counts(&region->shape) + probe_id];
}

void tb_region_read_class(const struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			  struct tb_counters *copy)
{
	if (placement->class_id >= region->shape.max_classes) {
		*copy = (struct tb_counters){ 0 };
		return;
	}
	tb_counters_read(table_of(region, link, 0), placement->class_id, copy);
	for (uint32_t lane = 1; lane < region->shape.lanes; lane++) {
		struct tb_counters part;

		tb_counters_read(table_of(region, link, lane), placement->class_id, &part);
		part.reserved_bps = 0; /* the lanes share one reservation */
		tb_counters_add(copy, &part);
	}
}

void tb_region_read_totals(const struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			   struct tb_counters *copy)
{
	*copy = (struct tb_counters){ 0 };
	for (uint32_t lane = 0; placement->class_id < region->shape.max_classes && lane < region->shape.lanes; lane++) {
		struct tb_counters part = { 0 };

		tb_count_copy(&part, tb_totals(table_of(region, link, lane), placement->class_id), TB_TOTALS_BYTES);
		copy->reserved_bps = 0; /* the lanes share one reservation */
		tb_counters_add(copy, &part);
	}
}

void tb_region_write_class(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
			   const struct tb_counters *values)
{
	if (placement->class_id < region->shape.max_classes)
		tb_counters_write(table_of(region, link, 0), placement->class_id, values);
}

void tb_region_read_link(const struct tb_region *region, enum tb_link_id link, struct tb_lane_counters *sum)
{
	*sum = (struct tb_lane_counters){ .heartbeat_ns = UINT64_MAX };
	for (uint32_t i = 0; i < region->shape.lanes; i++) {
		struct tb_lane_counters lane;

		tb_count_copy(&lane, &region->links[link].lanes[i].counters, sizeof(lane));
		sum->received_packets += lane.received_packets;
		sum->sent_packets += lane.sent_packets;
		sum->sent_bytes += lane.sent_bytes;
		sum->port_dropped_packets += lane.port_dropped_packets;
		sum->held_packets += lane.held_packets;
		sum->refused_settings += lane.refused_settings;
		if (lane.heartbeat_ns < sum->heartbeat_ns)
			sum->heartbeat_ns = lane.heartbeat_ns;
	}
}

uint32_t tb_region_take_records(struct tb_region *region, enum tb_link_id link, struct tb_tagged_record *records,
				uint32_t capacity)
{
	const uint32_t size = region->ring_records;
	uint32_t count = 0;

	for (size_t lane = 0; lane < region->shape.lanes; lane++) {
		struct ring *ring = &region->links[link].lanes[lane].record_ring;

		/* Asking for the first slot also mends damaged indices. */
		if (ring_filled_slot(ring, size) < 0)
			continue;

		const uint32_t produced = atomic_load_explicit(&ring->produced, memory_order_acquire);
		uint32_t next = atomic_load_explicit(&ring->consumed, memory_order_relaxed);

		while (next != produced && count < capacity)
			records[count++] = region->links[link].records[lane * size + (next++ & (size - 1))];
		atomic_store_explicit(&ring->consumed, next, memory_order_release);
	}
	return count;
}

uint32_t tb_region_take_samples(struct tb_region *region, enum tb_link_id link, struct tb_sample *samples,
				uint32_t capacity)
{
	uint32_t count = 0;

	for (uint32_t i = 0; i < region->shape.lanes; i++) {
		struct lane *lane = &region->links[link].lanes[i];

		for (int slot;
		     count < capacity && (slot = ring_filled_slot(&lane->sample_ring, TB_SAMPLE_RING_SIZE)) >= 0;) {
			samples[count++] = lane->samples[slot];
			ring_advance(&lane->sample_ring.consumed);
		}
	}
	return count;
}

uint64_t tb_region_lost_records(const struct tb_region *region, enum tb_link_id link,
				const struct tb_placement *placement)
{
	uint64_t lost = 0;

	for (uint32_t lane = 0; placement->probe_id < region->shape.max_probes && lane < region->shape.lanes; lane++)
		lost += __atomic_load_n(lost_count_of(region, link, lane, placement->probe_id), __ATOMIC_RELAXED);
	return lost;
}

bool tb_region_publish(struct tb_region *region, enum tb_link_id link, const struct tb_placement *placement,
		       const struct tb_settings *settings)
{
	struct lane *lanes = region->links[link].lanes;
	const uint32_t count = region->shape.lanes;
	int slots[TB_MAX_LANES];

	for (uint32_t i = 0; i < count; i++) {
		slots[i] = ring_free_slot(&lanes[i].ring, SETTINGS_RING_SIZE);
		if (slots[i] < 0)
			return false;
	}
	for (uint32_t i = 0; i < count; i++) {
		lanes[i].messages[slots[i]] = (struct message){ *settings, placement->class_id };
		ring_advance(&lanes[i].ring.produced);
	}
	return true;
}

struct tb_counters *tb_region_counters(struct tb_region *region, enum tb_link_id link)
{
	return region->links[link].counters;
}

struct tb_lane_counters *tb_region_lane_counters(struct tb_region *region, enum tb_link_id link, uint32_t lane)
{
	return &region->links[link].lanes[lane].counters;
}

void tb_region_put_record(struct tb_region *region, enum tb_link_id link, uint32_t lane, uint32_t probe_id,
			  const struct tb_probe_record *record)
{
	struct ring *ring = &region->links[link].lanes[lane].record_ring;
	const int slot = ring_free_slot(ring, region->ring_records);

	if (slot < 0) {
		tb_count(lost_count_of(region, link, lane, probe_id), 1);
		return;
	}
	region->links[link].records[(size_t)lane * region->ring_records + slot] =
		(struct tb_tagged_record){ record->slot, probe_id, record->packets, record->bytes };
	ring_advance(&ring->produced);
}

void tb_region_put_sample(struct tb_region *region, enum tb_link_id link, uint32_t lane_index,
			  const struct tb_sample *sample)
{
	struct lane *lane = &region->links[link].lanes[lane_index];
	const int slot = ring_free_slot(&lane->sample_ring, TB_SAMPLE_RING_SIZE);

	if (slot < 0)
		return;
	lane->samples[slot] = *sample;
	ring_advance(&lane->sample_ring.produced);
}

void tb_region_reset_class(struct tb_region *region, enum tb_link_id link, uint32_t class_id)
{
	for (uint32_t lane = 0; lane < region->shape.lanes; lane++)
		tb_counters_write(table_of(region, link, lane), class_id, &(struct tb_counters){ 0 });
}

void tb_region_reset_records(struct tb_region *region, enum tb_link_id link, uint32_t probe_id)
{
	for (uint32_t lane = 0; lane < region->shape.lanes; lane++)
		tb_count_set(lost_count_of(region, link, lane, probe_id), 0);
}

bool tb_region_take_settings(struct tb_region *region, enum tb_link_id link, uint32_t lane_index, uint32_t *class_id,
			     struct tb_settings *settings)
{
	struct lane *lane = &region->links[link].lanes[lane_index];
	const int slot = ring_filled_slot(&lane->ring, SETTINGS_RING_SIZE);

	if (slot < 0)
		return false;
	*class_id = lane->messages[slot].class_id;
	*settings = lane->messages[slot].settings;
	ring_advance(&lane->ring.consumed);
	return true;
}
