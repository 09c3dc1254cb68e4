/* A configuration as the user meant it: parsed, checked, and with every default filled in. */
#pragma once

#include "controller/config/console.h"
#include "dataplane/shared/plan.h"

#define TB_MAX_CONFIG_BYTES (64 << 20) /* of the INI file, and of the subscribers' CSV */
#define TB_MAX_NETWORK_BYTES (8 << 20) /* of network.json */
#define TB_MAX_NETWORK_VALUES 500000   /* each takes far more memory than text */
#define TB_MAX_METRICS_CLASSES 8192    /* on each link */
#define TB_MAX_NAME_BYTES 255

enum tb_class_kind {
	TB_CLASS_BORROWING, /* only rate and ceil; its standing queue is kept near a target */
	TB_CLASS_MANUAL,    /* service, access or limit set by hand */
	TB_CLASS_OBJECTIVE, /* delay and violation: tuned by the controller */
	TB_CLASS_PENALTY,   /* tuned by the controller to the cost-optimal rate */
	TB_CLASS_PARENT,
};

struct tb_class_config {
	char *name; /* UTF-8; unique on its link */
	enum tb_class_kind kind;
	uint32_t parent;   /* an index into the link's classes, or TB_NO_CLASS */
	uint64_t rate_bps; /* the least reservation; a parent's is at least the sum of its children's */
	uint64_t ceil_bps; /* at most its parent's and the link's */
	double delay_s;    /* 0 without an objective */
	double violation;
	double penalty; /* the broker model's price of a packet a second of service, in seconds of sojourn */

	uint64_t low_ceil_bps; /* the ceil follows the capacity down to this; 0 if it is fixed */
	/* What the rates are worked out from again when one is changed in a running instance. */
	struct tb_asked_rates {
		uint64_t rate_bps, ceil_bps; /* a ceil of 0 is that of what holds the class */
		uint64_t service_low_bps;    /* UINT64_MAX: the ceil */
		bool limit_follows_ceil;
	} asked;
};

/* classes[i] is also plan.links[].classes[i], whose settings are those to start with. */
struct tb_link_config {
	uint32_t class_count; /* 0 if the link is not shaped */
	struct tb_class_config *classes;
	uint64_t low_rate_bps;            /* the rate follows the capacity down to this; 0 if it is fixed */
	char *rate_trace_path;            /* as it was opened */
	struct tb_rate_trace *rate_trace; /* NULL without one */
};

#define TB_MAX_CORES 64

struct tb_ports_config {
	char *names[TB_LINKS]; /* inside and outside; NULL without a [ports] section */
	uint16_t cores[TB_MAX_CORES];
	uint32_t core_count;     /* 0: one worker, on any CPU */
	uint32_t buffer_packets; /* that may wait on each link; 0: sized from the links */
	bool busy_poll, fail_open, propagate_link;
	char *driver; /* for kernel interfaces: "af_xdp", "af_packet", or NULL to try them in that order */
	char *user;   /* to run as once the ports are open; NULL for the default */
};

struct tb_config {
	struct tb_ports_config ports;
	struct tb_link_config links[TB_LINKS];
	struct tb_plan plan;
	char *metrics_listen; /* ADDRESS:PORT; NULL if nothing is to listen */
	uint32_t metrics_max_classes;
	struct tb_console_config console;
	char **warnings;
	uint32_t warning_count;
};

/* Returns NULL with an error that names the file, the line and the cure. */
struct tb_config *tb_config_load(const char *path, struct tb_error *error);
/* The same for text in memory; `path` names it in errors, and other files are found beside it. */
struct tb_config *tb_config_parse(const char *text, size_t length, const char *path, struct tb_error *error);

struct tb_config_texts {
	struct tb_config_text {
		const char *bytes;
		size_t length;
	} config, subscribers, network, rate_trace;
};

/* The same without opening a file: the texts stand for those that the configuration names. */
struct tb_config *tb_config_parse_texts(const struct tb_config_texts *texts, const char *path, struct tb_error *error);

void tb_config_free(struct tb_config *config);

/* "up" or "down". */
const char *tb_link_name(enum tb_link_id link);

/* The words of the configuration file. */
const char *tb_class_kind_name(enum tb_class_kind kind);
const char *tb_flows_name(enum tb_flows flows);
const char *tb_framing_name(enum tb_framing framing);
