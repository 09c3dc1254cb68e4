/* The CSV with a row for each packet, as `replay` and `run` write it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* A time of UINT64_MAX never came, and leaves its field empty. */
struct tb_packet_record {
	uint64_t arrival_ns, departure_ns, delivery_ns;
	uint32_t bytes;
	const char *class_name;
	const char *link_name;
};

/* Each form has the columns of the one before, and one more. */
enum tb_packet_columns {
	TB_COLUMNS_PLAIN,
	TB_COLUMNS_DELIVERY,
	TB_COLUMNS_LINK,
};

void tb_packet_csv_header(FILE *out, enum tb_packet_columns columns);
void tb_packet_csv_row(FILE *out, enum tb_packet_columns columns, const struct tb_packet_record *record);

/* To the nanosecond. */
void tb_packet_csv_seconds(FILE *out, uint64_t time_ns);
