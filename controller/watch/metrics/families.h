/* The table of metrics: each one's name, its help, and where in the snapshot its value lies. */
#pragma once

#include "controller/watch/status/status.h"

/* A link with the sums over its classes. */
struct tb_metrics_link {
	struct tb_counters leaves;
	struct tb_status_link link;
	uint64_t states[TB_STATES];
	uint64_t omitted_classes;
};

/* What a series tells of, and the struct that holds its value. */
enum tb_metrics_scope {
	TB_METRICS_INSTANCE, /* tb_status */
	TB_METRICS_PORT,     /* tb_status_port */
	TB_METRICS_LINK,     /* tb_metrics_link */
	TB_METRICS_CLASS,    /* tb_status_class */
	TB_METRICS_SCOPES,
};

/* The member's type, and the series that it makes. Rates go out in bytes a second, the base unit of Prometheus. */
enum tb_metrics_shape {
	TB_SHAPE_COUNT,          /* uint64_t */
	TB_SHAPE_FLAG,           /* bool */
	TB_SHAPE_NUMBER,         /* double; no series unless it is finite */
	TB_SHAPE_RATE,           /* uint64_t, in bits a second */
	TB_SHAPE_ESTIMATED_RATE, /* double, in bits a second; no series unless it is finite */
	TB_SHAPE_PROCESS,        /* a pid; 1 if there is one */
	TB_SHAPE_CAUSES,         /* uint64_t for each cause of a drop */
	TB_SHAPE_STATE,          /* enum tb_class_state; 1 for it and 0 for the others */
	TB_SHAPE_STATE_COUNTS,   /* uint64_t for each state */
	TB_SHAPE_HISTOGRAM,      /* struct tb_counters */
	TB_SHAPE_CLASS_INFO,
	TB_SHAPE_VERSION,
};

struct tb_metrics_family {
	const char *name; /* after "tailbound_"; a counter's ends in "_total"; NULL ends the table */
	const char *help;
	enum tb_metrics_scope scope;
	enum tb_metrics_shape shape;
	size_t offset;
	bool (*applies)(const void *subject); /* NULL: to all */
};

extern const struct tb_metrics_family tb_metrics_families[];
