/* `tailbound probe`: the analysis of `analyze`, for what a live interface receives. */

#include <math.h>
#include <signal.h>
#include <stdio.h>

#include "controller/offline/analysis/recording.h"
#include "controller/offline/report/request.h"
#include "controller/offline/trace/arguments.h"
#include "controller/offline/trace/progress.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"
#include "dataplane/port/xdp_probe.h"
#include "dataplane/shared/clock.h"

#define POLL_NS 20000000          /* between reads of the probe's ring buffer, which holds seconds of records */
#define BATCH_RECORDS 4096        /* read at once; more than one poll's worth of the shortest slots */
#define MAX_PACKETS 100000000     /* keeps the analysis, at 14 to 29 bytes a packet, within 3 GB */
#define LEAST_SLOTS_IN_A_DELAY 20 /* with fewer, a slot is more than the recommendation's headroom */

struct measurement {
	const char *interface;
	double duration_s;
	uint32_t slot_shift;
	struct tb_recording recording;
	struct tb_xdp_totals totals;
};

static bool take_records(struct tb_xdp_probe *probe, struct tb_recording *recording)
{
	struct tb_probe_record records[BATCH_RECORDS];
	uint32_t count;

	do {
		count = tb_xdp_probe_take(probe, records, BATCH_RECORDS);
		if (!tb_recording_add(recording, records, count))
			return false;
	} while (count == BATCH_RECORDS);
	return true;
}

/* Until the time is up, the packets are too many, or one of the signals comes. Returns false if memory runs out. */
static bool watch(struct tb_xdp_probe *probe, const sigset_t *signals, struct measurement *measurement)
{
	struct tb_progress progress = tb_progress_start("measuring", true);
	struct tb_recording *recording = &measurement->recording;
	const uint64_t start_ns = tb_clock_ns();
	bool good = true;

	for (double share = 0; good && share < 1 && recording->packets < MAX_PACKETS;) {
		tb_progress_show(&progress, share, recording->packets);
		if (sigtimedwait(signals, NULL, &(struct timespec){ .tv_nsec = POLL_NS }) > 0)
			break;
		good = take_records(probe, recording);
		share = (double)(tb_clock_ns() - start_ns) / 1e9 / measurement->duration_s;
	}
	tb_progress_end(&progress);
	tb_xdp_probe_stop(probe);
	return good && take_records(probe, recording);
}

static bool measure(struct measurement *measurement, struct tb_error *error)
{
	sigset_t signals, before;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	sigprocmask(SIG_BLOCK, &signals, &before);

	struct tb_xdp_probe *probe = tb_xdp_probe_attach(measurement->interface, measurement->slot_shift, error);

	if (!probe)
		return false;
	fprintf(stderr, "measuring what %s receives for %s; Ctrl-C ends it sooner\n",
		tb_quoted(measurement->interface).text, tb_time_text(measurement->duration_s).text);

	const bool good = watch(probe, &signals, measurement);

	tb_xdp_probe_totals(probe, &measurement->totals);
	tb_xdp_probe_close(probe);
	/* timeout(1) and sudo may deliver one signal twice. Only a later one is meant for the analysis. */
	while (sigtimedwait(&signals, NULL, &(struct timespec){ 0 }) > 0)
		continue;
	sigprocmask(SIG_SETMASK, &before, NULL);
	return good || tb_fail(error, "out of memory while measuring; lower --duration");
}

static void add_warnings(const struct measurement *measurement, double delay_s, struct tb_trace *trace)
{
	const double slot_s = ldexp(1e-9, (int)measurement->slot_shift);

	if (measurement->totals.lost_records)
		tb_trace_warn(
			trace,
			"%s of the packets were not recorded in time, so the rate may be too low; measure "
			"again on a less busy machine",
			tb_share_text(1 - (double)trace->file_packets / (double)measurement->totals.packets).text);
	if (trace->file_packets >= MAX_PACKETS)
		tb_trace_warn(trace, "the measurement ended early, at its limit of %d packets", MAX_PACKETS);
	if (slot_s * LEAST_SLOTS_IN_A_DELAY > delay_s)
		tb_trace_warn(trace,
			      "the probe's slots of %s are coarse for this delay; for an exact answer, capture the "
			      "traffic and run tailbound analyze",
			      tb_time_text(slot_s).text);
}

static enum tb_exit answer(struct measurement *measurement, const struct tb_analysis_request *request)
{
	struct tb_trace trace;
	struct tb_error error;

	if (!measure(measurement, &error))
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	if (!tb_recording_to_trace(&measurement->recording, measurement->slot_shift, measurement->interface, &trace)) {
		tb_error_format(&error, "out of memory after measuring; lower --duration");
		return tb_command_fail(TB_EXIT_FAILURE, &error);
	}
	tb_recording_release(&measurement->recording);
	add_warnings(measurement, request->question.delay_s, &trace);

	const enum tb_exit status = tb_analysis_request_answer(request, &trace);

	tb_trace_release(&trace);
	return status;
}

static int run(int argc, char **argv)
{
	struct measurement measurement = { .duration_s = 10 };
	struct tb_analysis_request request;
	const struct tb_option options[] = {
		{ "duration", "TIME", "how long to measure (10s)", &measurement.duration_s, tb_time_option },
		{ 0 },
	};
	const struct tb_usage usage = {
		.command = "probe",
		.operands = "IFACE",
		.about = "Measures what a network interface receives, and finds the rate at which that traffic meets a "
			 "delay\n"
			 "objective. Every packet passes untouched. SIGINT or SIGTERM ends the measurement early. "
			 "Needs root.",
		.tables = { options, request.options },
	};

	tb_analysis_request_init(&request);
	tb_options_read(&usage, argc, argv, &measurement.interface);
	request.question.resolution_shift = measurement.slot_shift = tb_recording_slot_shift(request.question.delay_s);

	const enum tb_exit status = answer(&measurement, &request);

	tb_recording_release(&measurement.recording);
	return status;
}

TB_COMMAND(probe, "measure a live interface without shaping it", TB_COMMANDS_LIVE, run);
