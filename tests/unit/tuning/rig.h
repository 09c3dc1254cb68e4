/* The controller with the real engine, probe and region in virtual time, on the link "up". Senders name their class. */
#pragma once

#include "controller/tuning/controller.h"
#include "dataplane/engine/engine.h"
#include "tests/evaluate/fifo.h"
#include "tests/evaluate/pattern.h"

#define RIG_CLASSES 32
#define RIG_TEXT_BYTES 8192
#define RIG_ACKS 4096

/* A window that grows by a packet each round trip and halves on a loss. */
struct reno {
	double window, threshold, round_trip_s, calm_after_s;
	uint32_t in_flight, first_ack, ack_count;
	double ack_s[RIG_ACKS];
};

struct rig_class {
	char name[32];
	struct generator generator;
	double end_s; /* of its traffic */
	struct reno reno;
	unsigned long seed; /* of its traffic; 0: one of its own */
	bool exists;
	struct tb_class_spec planned; /* by the last reload */
	struct tb_settings in_force;
	uint32_t slot_shift;
	struct tb_probe_record open;
	struct fifo alone; /* served at the reservation that was last decided */
	unsigned changes;
	struct tb_counters marked; /* at rig_mark() */
};

struct rig {
	struct tb_config *config;
	struct tb_region *region;
	struct tb_engine *engine;
	struct tb_controller *controller;
	struct tb_placement placements[RIG_CLASSES];
	struct rig_class classes[RIG_CLASSES]; /* by class id */
	uint64_t now_ns, tick_ns;
	uint64_t poll_step_ns; /* 0 in virtual time */
	bool is_stalled;       /* the controller is not called */
};

/* What happened to a class since rig_mark(). */
struct rig_figures {
	double sent_bits, late_share, failed_share;
};

struct rig *rig_start(const char *text, struct tb_controller_options options);
/* The engine has a worker's lead, and is polled only now and then, as on a real clock. */
struct rig *rig_start_real_clock(const char *text);
/* Like the data plane, it sets only the classes that differ. Parents must come before their children. */
void rig_reload(struct rig *rig, const char *text);
void rig_stop(struct rig *rig);

struct rig_class *rig_class(struct rig *rig, const char *name);
/* Replaces the class's traffic, from now on for `duration_s`. */
void rig_send(struct rig *rig, const char *name, struct pattern pattern, double duration_s);
void rig_send_reno(struct rig *rig, const char *name, double round_trip_s);
/* Runs for a while. It fails the test if the reservations in force ever outgrow the link or a parent. */
void rig_run(struct rig *rig, double duration_s);

const struct tb_decision *rig_decision(struct rig *rig, const char *name);
double rig_reserved_bps(struct rig *rig, const char *name); /* in force */
double rig_promised_bps(struct rig *rig);                   /* of the link */
void rig_mark(struct rig *rig);
struct rig_figures rig_figures(struct rig *rig, const char *name);

/* Appends to a configuration in a buffer of RIG_TEXT_BYTES. */
void rig_append(char *text, const char *format, ...) __attribute__((format(printf, 2, 3)));

static inline struct pattern poisson(double mean_bps)
{
	return (struct pattern){ .mean_bps = mean_bps, .packet_bytes = 1000 };
}

static inline struct pattern steady(double mean_bps)
{
	return (struct pattern){ .mean_bps = mean_bps, .packet_bytes = 1000, .is_paced = true };
}

/* Bursts of 20 ms on average, at four times the mean rate. */
static inline struct pattern bursty(double mean_bps)
{
	return (struct pattern){
		.mean_bps = mean_bps, .packet_bytes = 1000, .sources = 1, .on_s = 0.02, .off_s = 0.06
	};
}

#define assert_between(value, low, high)                                                                               \
	do {                                                                                                           \
		const double found = (value);                                                                          \
		cr_expect(found >= (low) && found <= (high), "%s is %g, outside %g to %g", #value, found,              \
			  (double)(low), (double)(high));                                                              \
	} while (0)

#define assert_state(rig, name, expected)                                                                              \
	cr_expect_str_eq(tb_class_state_name(rig_decision(rig, name)->state), expected, "%s is %s: %s", name,          \
			 tb_class_state_name(rig_decision(rig, name)->state), rig_decision(rig, name)->reason)
