#include "controller/daemon/packet_log.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/daemon/log.h"
#include "controller/path/packet_csv.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/socket.h"

/* Some 10 ms of work, after which the controller's loop has its turn again. */
#define ROWS_AT_ONCE 32768
#define PERIOD_NS (20 * TB_MILLISECOND_NS)
/* How soon to try again when a pipe was full. */
#define RETRY_NS TB_MILLISECOND_NS
/* A row waits this long, in case another lane has yet to publish an earlier one. */
#define SETTLE_NS (20 * TB_MILLISECOND_NS)
/* At the end, a reader that takes nothing for this long is given up. */
#define PATIENCE_MS 1000

bool tb_packet_log_open(struct tb_packet_log *log, const char *path, struct tb_error *error)
{
	const bool is_stdout = !strcmp(path, "-");

	log->fd = open(is_stdout ? "/dev/stdout" : path,
		       O_WRONLY | O_CLOEXEC | O_NONBLOCK | (is_stdout ? O_APPEND : O_CREAT | O_TRUNC), 0666);
	if (log->fd < 0)
		return tb_fail(error, "--packets: cannot write %s: %s", path,
			       errno == ENXIO ? "nothing reads the pipe; start its reader first" : strerror(errno));
	log->path = path;
	log->buffer = open_memstream(&log->bytes, &log->length);
	if (!log->buffer)
		return tb_fail(error, "out of memory");
	tb_packet_csv_header(log->buffer, TB_COLUMNS_LINK);
	return true;
}

void tb_packet_log_attach(const struct tb_packet_log *log, const struct tb_region *region)
{
	for (int link = 0; link < TB_LINKS; link++)
		atomic_store(&tb_region_path(region, link).link->is_logging, log->buffer != NULL);
}

static void empty_buffer(struct tb_packet_log *log, bool is_lost)
{
	for (int link = 0; link < TB_LINKS; link++) {
		log->unlogged_packets[link] += is_lost ? log->buffered_rows[link] : 0;
		log->buffered_rows[link] = 0;
	}
	rewind(log->buffer);
	log->written = 0;
}

/* Returns whether the buffer is empty afterwards. After an error nothing more is written, so no row is torn. */
static bool flush(struct tb_packet_log *log)
{
	fflush(log->buffer);
	while (!log->has_failed && log->written < log->length) {
		const ssize_t taken = write(log->fd, log->bytes + log->written, log->length - log->written);

		if (taken < 0 && (errno == EAGAIN || errno == EINTR))
			return false;
		if (taken < 0)
			tb_log("cannot write %s: %s; packets are counted as unlogged from now on", log->path,
			       strerror(errno));
		log->has_failed = taken < 0;
		log->written += taken < 0 ? 0 : (size_t)taken;
	}
	empty_buffer(log, log->has_failed);
	return true;
}

struct head {
	struct tb_path_lane *lane;
	struct tb_packet_row *row;
	enum tb_link_id link;
};

static struct head earliest_head(const struct tb_region *region)
{
	struct head earliest = { 0 };

	for (int link = 0; link < TB_LINKS; link++) {
		const struct tb_path_memory memory = tb_region_path(region, link);

		for (struct tb_path_lane *lane = memory.lanes; lane < memory.lanes + memory.lane_count; lane++) {
			struct tb_packet_row *row =
				&lane->rows[tb_path_ring_index(&lane->row_ring.consumed) % TB_PACKET_RING_SIZE];

			if (tb_path_ring_count(&lane->row_ring, TB_PACKET_RING_SIZE) &&
			    (!earliest.row || row->arrival_ns < earliest.row->arrival_ns))
				earliest = (struct head){ lane, row, link };
		}
	}
	return earliest;
}

static uint64_t since(uint64_t origin_ns, uint64_t time_ns)
{
	return time_ns == UINT64_MAX ? time_ns : time_ns - origin_ns;
}

/* Returns whether more rows may be ready. Until UINT64_MAX, open rows are taken too. */
static bool buffer_rows(struct tb_packet_log *log, const struct tb_packet_source *source, uint64_t until_ns)
{
	for (int count = 0; count < ROWS_AT_ONCE; count++) {
		const struct head head = earliest_head(source->region);

		if (!head.row || head.row->arrival_ns > until_ns)
			return false;

		const uint64_t departure_ns = atomic_load_explicit(&head.row->departure_ns, memory_order_acquire);
		const uint32_t index = tb_paths_class_index(source->paths, head.link, head.row->class_id);

		if (!departure_ns && until_ns != UINT64_MAX)
			return false;
		tb_packet_csv_row(log->buffer, TB_COLUMNS_LINK,
				  &(struct tb_packet_record){
					  .arrival_ns = since(source->origin_ns, head.row->arrival_ns),
					  .departure_ns = since(source->origin_ns, departure_ns ?: UINT64_MAX),
					  .delivery_ns = since(source->origin_ns,
							       departure_ns ? head.row->delivery_ns : UINT64_MAX),
					  .bytes = head.row->bytes,
					  .class_name = index == TB_NO_CLASS
								? ""
								: source->config->links[head.link].classes[index].name,
					  .link_name = tb_link_name(head.link),
				  });
		log->buffered_rows[head.link]++;
		tb_path_ring_advance(&head.lane->row_ring.consumed);
	}
	return true;
}

uint64_t tb_packet_log_write(struct tb_packet_log *log, const struct tb_packet_source *source, uint64_t now_ns)
{
	if (!log->buffer)
		return UINT64_MAX;
	if (!flush(log))
		return now_ns + RETRY_NS;

	const bool has_more = buffer_rows(log, source, now_ns - SETTLE_NS);

	return now_ns + (!flush(log) ? RETRY_NS : has_more ? 0 : PERIOD_NS);
}

void tb_packet_log_finish(struct tb_packet_log *log, const struct tb_packet_source *source)
{
	for (bool has_more = log->buffer; has_more;) {
		has_more = buffer_rows(log, source, UINT64_MAX);
		while (!flush(log))
			log->has_failed = !tb_socket_wait(log->fd, POLLOUT, PATIENCE_MS);
	}
}

void tb_packet_log_close(struct tb_packet_log *log, const struct tb_region *region)
{
	uint64_t missing = 0;

	for (int link = 0; link < TB_LINKS; link++)
		missing += log->unlogged_packets[link] +
			   (region ? tb_path_counters_read(region, link).unlogged_packets : 0);
	if (log->buffer && missing)
		tb_log("%" PRIu64 " packets are missing from %s", missing, log->path);
	if (log->buffer)
		fclose(log->buffer);
	if (log->path)
		close(log->fd);
	free(log->bytes);
}
