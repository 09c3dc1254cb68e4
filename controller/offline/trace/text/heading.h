/* What a column's name says about it: "frame.len", "Time (ms)", "timeToNextFrameSeconds". */
#pragma once

#include "controller/offline/trace/trace.h"

/* Columns that describe a packet's ends. Each destination follows its source. */
enum tb_role {
	TB_ROLE_SOURCE,
	TB_ROLE_DESTINATION,
	TB_ROLE_SOURCE_PORT,
	TB_ROLE_DESTINATION_PORT,
	TB_ROLE_PROTOCOL,
	TB_ROLES, /* none of them */
};

/* The layer of one of tshark's fields, such as "ip.len". */
enum tb_layer {
	TB_LAYER_NONE,  /* it is no such field */
	TB_LAYER_FRAME, /* a packet has one of each */
	TB_LAYER_IP,
	TB_LAYER_OTHER,
};

struct tb_heading {
	int time_rank, size_rank; /* 0 if it is no such column; among several, the highest is the one meant */
	double time_unit_ns, size_unit_bytes; /* 0 if it names none */
	enum tb_trace_gaps gaps;
	enum tb_role role;
	enum tb_layer layer;
	uint8_t transport; /* the IP protocol that it names, TCP or UDP; or 0 */
	bool is_date;
	bool is_placeholder; /* says nothing of its column: "x", "V2", "Column1" */
	bool is_other;       /* known to be neither time nor size: a number, a rate, a port */
};

struct tb_heading tb_heading_read(const char *name);
