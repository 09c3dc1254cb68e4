/*
 * A trace in memory: the times and sizes of a capture's records or a text file's rows, sorted by time, at twelve bytes
 * each. A row over the MTU stays one row, and a cursor cuts it into packets.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "dataplane/shared/error.h"

#define TB_TRACE_DEFAULT_MTU_BYTES 1514
#define TB_TRACE_MAX_PACKETS 1000000000 /* rows, and also packets once the rows are cut */
#define TB_TRACE_MAX_ROW_BYTES (1U << 30)
#define TB_TRACE_MAX_DURATION_NS (UINT64_C(1) << 62) /* 146 years */
#define TB_TRACE_MAX_WARNINGS 16                     /* each kind is given once, and no file earns more */

struct tb_trace_row {
	uint64_t time_ns;    /* from the first row */
	uint32_t bytes : 31; /* on the wire; 0 only in a damaged capture */
	uint32_t whole : 1;  /* one packet: within the MTU, or over it only by tags and link headers; below 64 KiB */
} __attribute__((packed, aligned(4)));

struct tb_trace {
	struct tb_trace_row *rows; /* equal times keep the file's order */
	size_t row_count;          /* may be 0 */
	uint32_t *positions;       /* with on_record: which record each row was; NULL if they came in order */
	struct tb_flow_log *flows; /* with keep_flows; see flows.h */
	uint32_t mtu_bytes;

	uint64_t file_packets; /* as the file has them, after the filter; a text row of 0 bytes counts only here */
	uint64_t bytes;
	uint64_t packets;     /* that a cursor yields */
	uint64_t tcp_packets; /* among file_packets; 0 also where the file does not tell */
	int64_t start_ns;     /* the first row's time on the file's own clock */
	uint64_t duration_ns; /* from the first row to the last */
	bool is_capture;

	/* Signs of a coarse clock. All are 0 with the option `as_is`. */
	uint64_t tied_rows;     /* at the time of the row before */
	uint64_t least_gap_ns;  /* between two different times */
	uint64_t clock_step_ns; /* of which every gap is a multiple; 0 if that is a microsecond or less */

	char *name;        /* the path, or "standard input" */
	char format[64];   /* "pcapng, gzip" */
	char reading[600]; /* for text, a sentence on the columns and units that were taken; safe to print */
	char *warnings[TB_TRACE_MAX_WARNINGS];
	unsigned warning_count;
};

/* A capture's record. Its data lasts until the next one is read. */
struct tb_record {
	const uint8_t *data;
	uint32_t captured_bytes, bytes;
	uint32_t link_type; /* a LINKTYPE_ number */
	uint32_t interface; /* in a pcapng section */
	bool has_time;
	int64_t time_ns;
};

enum tb_trace_gaps {
	TB_GAPS_NONE,   /* the time column holds instants */
	TB_GAPS_BEFORE, /* the time since the previous row */
	TB_GAPS_AFTER,  /* the time until the next row */
};

enum tb_trace_wrappers {
	TB_WRAPPERS_AUTO, /* a mirror's are removed, and a tunnel's kept */
	TB_WRAPPERS_KEEP,
	TB_WRAPPERS_REMOVE,
};

enum tb_date_order {
	TB_DATES_UNKNOWN,
	TB_DATES_DAY_FIRST,
	TB_DATES_MONTH_FIRST,
};

/* Zero is every default. */
struct tb_trace_options {
	uint32_t mtu_bytes;
	const char *filter; /* a tcpdump expression */
	enum tb_trace_wrappers wrappers;
	bool as_is;      /* the times and sizes are true, however unlikely they look */
	bool keep_flows; /* not together with on_record */

	/* For text. A column is a number from 1, or a name in the header. */
	const char *time_column, *size_column;
	double time_unit_ns, size_unit_bytes;
	enum tb_trace_gaps gaps;
	enum tb_date_order date_order;
	char decimal_mark;

	bool show_progress; /* on standard error, if that is a terminal */
	/* Sees each record of a capture that becomes a row, in the file's order. False ends the reading. */
	bool (*on_record)(const struct tb_record *record, void *context, struct tb_error *error);
	void *context;
};

enum tb_trace_result {
	TB_TRACE_OK,
	TB_TRACE_FAILED,
	TB_TRACE_WRONG_CALL, /* an option is wrong for this file, or one is needed */
};

/* Reads a file, or standard input for "-". After a failure the trace holds nothing. */
enum tb_trace_result tb_trace_read(const char *path, const struct tb_trace_options *options, struct tb_trace *trace,
				   struct tb_error *error);
enum tb_trace_result tb_trace_read_memory(const void *bytes, size_t length, const char *name,
					  const struct tb_trace_options *options, struct tb_trace *trace,
					  struct tb_error *error);
void tb_trace_release(struct tb_trace *trace);

struct tb_trace_packet {
	uint64_t time_ns;
	uint32_t bytes; /* below 64 KiB */
};

/* Walks the packets. A row that is not whole yields full packets and then the rest, all at its instant. */
struct tb_trace_cursor {
	const struct tb_trace_row *row, *end; /* `row` holds the next packet */
	uint32_t taken_bytes;                 /* of that row */
	uint32_t mtu_bytes;
};

/* Over the rows from `first` up to, but without, `end`. */
static inline struct tb_trace_cursor tb_trace_cursor(const struct tb_trace *trace, size_t first, size_t end)
{
	if (first == end)
		return (struct tb_trace_cursor){ 0 };
	return (struct tb_trace_cursor){ trace->rows + first, trace->rows + end, 0, trace->mtu_bytes };
}

static inline bool tb_trace_next(struct tb_trace_cursor *cursor, struct tb_trace_packet *packet)
{
	const struct tb_trace_row *row = cursor->row;

	if (row == cursor->end)
		return false;
	*packet = (struct tb_trace_packet){ row->time_ns, row->bytes - cursor->taken_bytes };
	if (__builtin_expect(!row->whole && packet->bytes > cursor->mtu_bytes, 0)) {
		packet->bytes = cursor->mtu_bytes;
		cursor->taken_bytes += cursor->mtu_bytes;
	} else {
		cursor->taken_bytes = 0;
		cursor->row++;
	}
	return true;
}

/* How many packets a row yields. */
static inline uint32_t tb_trace_row_packets(const struct tb_trace_row *row, uint32_t mtu_bytes)
{
	return row->whole ? 1 : (row->bytes + mtu_bytes - 1) / mtu_bytes;
}
