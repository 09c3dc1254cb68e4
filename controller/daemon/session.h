/* The controller's connection to one data plane. Every wait in it is bounded, whatever the data plane does. */
#pragma once

#include "controller/daemon/process.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/protocol.h"

/* The period of health checks: short beside the 1.5 s that make a stall, and too long to cost any CPU. */
#define TB_SESSION_CHECK_MS 100

enum tb_health {
	TB_HEALTHY,
	TB_DISCONNECTED, /* the connection broke, but the process may still be forwarding */
	TB_STALLED,
	TB_DEAD,
};

struct tb_session {
	struct tb_process process;
	int fd;     /* the connection; -1 once it has broken */
	int log_fd; /* what the data plane writes on its standard error; -1 once it has ended */
	struct tb_identity identity;
	struct tb_region *region; /* stays readable after the data plane's death */
	struct tb_placement *placements[TB_LINKS];
	struct tb_report report; /* the latest */

	bool running;
	uint64_t next_check_ns, heartbeats_ns[TB_LINKS];
	unsigned quiet_checks[TB_LINKS]; /* in a row that found the link's heartbeat unchanged */
	bool report_asked;
	unsigned unanswered_checks;
};

/* Starts a data plane, which opens its ports and takes the plan but moves no packets before tb_session_run(). */
struct tb_session *tb_session_start(const char *program, const char *socket_path, const struct tb_identity *identity,
				    const struct tb_plan *plan, struct tb_error *error);
bool tb_session_run(struct tb_session *session, struct tb_error *error);

/*
 * Connects to the data plane that listens at the path; NULL if none of this user's does. The session has no placements
 * before tb_session_load(), and no region unless tb_session_attach() succeeds.
 */
struct tb_session *tb_session_find(const char *socket_path);
bool tb_session_attach(struct tb_session *session, struct tb_error *error);

/* Puts a plan in force. On success the caller owns the former block of placements, which may be NULL. */
bool tb_session_load(struct tb_session *session, const struct tb_plan *plan, struct tb_placement **former,
		     struct tb_error *error);

/* Brings the report up to date if the data plane answers within the time. A later answer is not lost. */
void tb_session_refresh(struct tb_session *session, int timeout_ms);

/* Takes what the data plane has sent or logged. Call it at least by next_check_ns. */
enum tb_health tb_session_check(struct tb_session *session);

/* Has the data plane close its ports and end, and kills it if it does not. Fails if it reports a fault in closing. */
bool tb_session_stop(struct tb_session *session, struct tb_error *error);
struct tb_exit_reason tb_session_kill(struct tb_session *session);

/* Leaves the data plane as it is. */
void tb_session_free(struct tb_session *session);
