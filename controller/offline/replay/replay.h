/*
 * The data plane's shaper and the controller, driven on a virtual clock. Offer packets in order of time, then finish.
 * The same packets and seed give the same result. All times count from the start, where the settings are first made.
 */
#pragma once

#include "controller/watch/status/status.h"
#include "dataplane/classify/classifier.h"

/* What the classifier makes of a frame. For traffic without headers, set the class and leave the rest 0. */
struct tb_replay_label {
	uint32_t class_index : 24; /* a leaf in the link's configuration */
	uint32_t flags : 8;
	uint32_t flow_hash;
	uint16_t host_hash;
} __attribute__((packed));

struct tb_replay_packet {
	uint64_t arrival_ns;
	uint64_t departure_ns; /* TB_NEVER if it was dropped */
	uint32_t class_index;
	uint32_t tag; /* the caller's */
	uint16_t bytes;
	bool marked;          /* with ECN's CE */
	uint64_t delivery_ns; /* at the end of the link's emulated path; TB_NEVER if it was dropped or lost */
};

struct tb_replay_options {
	const struct tb_config *config; /* borrowed */
	enum tb_link_id link;           /* one that is shaped */
	uint64_t seed;
	struct tb_controller_options controller; /* its on_decision hears only of this link */

	/* Either may be NULL. */
	void (*on_packet)(const struct tb_replay_packet *packet, void *context);    /* all, in order of arrival */
	void (*on_departure)(const struct tb_replay_packet *packet, void *context); /* those sent, in that order */
	void *context;
};

struct tb_replay;

/* Starts DPDK's runtime if need be. Calls nothing back before the first packet, or the finish. */
struct tb_replay *tb_replay_create(const struct tb_replay_options *options, struct tb_error *error);
void tb_replay_destroy(struct tb_replay *replay);

/* Takes at most TB_BURST frames. */
void tb_replay_classify(struct tb_replay *replay, const struct tb_frame *frames, uint32_t count,
			struct tb_replay_label *labels);

/*
 * Shows the TCP monitor a classified frame at the time of its capture, since senders in a trace do not react to the
 * shaper. Call it in the capture's order.
 */
void tb_replay_watch(struct tb_replay *replay, const struct tb_frame *frame, uint32_t class_index, uint64_t time_ns);

/* These two return false if memory runs out. `bytes` is below 64 KiB. */
bool tb_replay_offer(struct tb_replay *replay, uint64_t time_ns, uint32_t bytes, struct tb_replay_label label,
		     uint32_t tag);
/* Runs on until no packet waits. */
bool tb_replay_finish(struct tb_replay *replay);

/* A snapshot of the link and its classes, for tb_status_free(); NULL if memory runs out. */
struct tb_status *tb_replay_status(const struct tb_replay *replay);

/* The most packets that waited at once. */
uint32_t tb_replay_peak_packets(const struct tb_replay *replay);
