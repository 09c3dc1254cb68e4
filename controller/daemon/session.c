#include "controller/daemon/session.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/daemon/log.h"
#include "controller/daemon/notify.h"
#include "dataplane/shared/payload.h"
#include "dataplane/shared/socket.h"

/*
 * Silence is counted in checks, not read off the clock, so that a host which was paused as a whole does not wake to
 * find its data plane stalled.
 */
#define STALLED_AFTER_CHECKS 15       /* 1.5 s without a worker's heartbeat: far longer than any wait for a CPU */
#define UNRESPONSIVE_AFTER_CHECKS 100 /* 10 s without a report; packets still flow, so there is no hurry */

#define SHORT_TIMEOUT_MS 5000  /* for requests that take milliseconds, even on a loaded host */
#define LONG_TIMEOUT_MS 120000 /* to open NICs, or to build the largest classifier */

static struct tb_session *new_session(void)
{
	struct tb_session *session = malloc(sizeof(*session));

	if (session)
		*session = (struct tb_session){ .process = TB_NO_PROCESS, .fd = -1, .log_fd = -1 };
	return session;
}

static void close_fd(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

void tb_session_free(struct tb_session *session)
{
	if (!session)
		return;
	tb_process_release(&session->process);
	close_fd(&session->fd);
	close_fd(&session->log_fd);
	tb_region_close(session->region);
	free(session->placements[0]);
	free(session);
}

/* Returns the end for the data plane to write, or -1. It never blocks there, even if this controller hangs. */
static int open_log(struct tb_session *session)
{
	int ends[2];

	if (pipe2(ends, O_CLOEXEC | O_NONBLOCK))
		return -1;
	close_fd(&session->log_fd);
	session->log_fd = ends[0];
	return ends[1];
}

static void relay_log(struct tb_session *session)
{
	char text[4000], *rest = text;
	const ssize_t got = session->log_fd < 0 ? -1 : read(session->log_fd, text, sizeof(text) - 1);

	if (!got)
		close_fd(&session->log_fd);
	text[got > 0 ? got : 0] = '\0';
	for (const char *line; (line = strsep(&rest, "\n"));)
		if (*line)
			tb_log("data plane: %s", line);
}

static bool is_stalled(struct tb_session *session)
{
	const uint64_t now_ns = tb_clock_ns();
	const bool is_due = now_ns >= session->next_check_ns;
	bool stalled = false;

	if (is_due) {
		session->next_check_ns = now_ns + TB_SESSION_CHECK_MS * TB_MILLISECOND_NS;
		session->unanswered_checks = session->report_asked ? session->unanswered_checks + 1 : 0;
		relay_log(session);
	}
	for (int link = 0; link < TB_LINKS && session->running; link++) {
		if (is_due) {
			struct tb_lane_counters lanes;

			tb_region_read_link(session->region, link, &lanes);
			session->quiet_checks[link] = lanes.heartbeat_ns == session->heartbeats_ns[link]
							      ? session->quiet_checks[link] + 1
							      : 0;
			session->heartbeats_ns[link] = lanes.heartbeat_ns;
		}
		stalled |= session->quiet_checks[link] >= STALLED_AFTER_CHECKS;
	}
	return stalled || session->unanswered_checks >= UNRESPONSIVE_AFTER_CHECKS;
}

/* Closes a connection on which requests and answers may no longer match. Returns false. */
static bool disconnect(struct tb_session *session, struct tb_error *error)
{
	close_fd(&session->fd);
	session->report_asked = false;
	tb_error_prefix(error, "lost touch with the data plane: ");
	return false;
}

static bool receive(struct tb_session *session, enum tb_message_type type, int timeout_ms, struct tb_message *answer,
		    struct tb_error *error)
{
	for (int waited_ms = 0; !tb_socket_wait(session->fd, POLLIN, TB_SESSION_CHECK_MS);
	     waited_ms += TB_SESSION_CHECK_MS) {
		tb_notify_heartbeat();
		if (is_stalled(session) || waited_ms >= timeout_ms) {
			tb_error_format(error, "it does not answer");
			return disconnect(session, error);
		}
	}
	if (!tb_message_receive(session->fd, answer, error))
		return disconnect(session, error);
	if (answer->type == type)
		return true;

	const bool refused = answer->type == TB_MESSAGE_FAILED;

	tb_error_format(error, "%s", refused ? (const char *)answer->payload : "it sent an unexpected answer");
	tb_message_release(answer);
	return !refused && disconnect(session, error);
}

static bool take_report(struct tb_session *session, struct tb_error *error)
{
	struct tb_message answer;

	if (!receive(session, TB_MESSAGE_REPORT, SHORT_TIMEOUT_MS, &answer, error))
		return false;
	tb_payload_report(&answer, &session->report);
	tb_message_release(&answer);
	session->report_asked = false;
	session->unanswered_checks = 0;
	return true;
}

/* Only one request may be outstanding, so the answer to an earlier one is read first. */
static bool finish_pending_request(struct tb_session *session, struct tb_error *error)
{
	if (session->fd < 0)
		return tb_fail(error, "the data plane is being restarted; try again when tailbound status shows it");
	return !session->report_asked || take_report(session, error);
}

static bool ask(struct tb_session *session, enum tb_message_type type, int fd, struct tb_error *error)
{
	return finish_pending_request(session, error) &&
	       (tb_message_send(session->fd, type, NULL, 0, fd, error) || disconnect(session, error));
}

static bool command(struct tb_session *session, enum tb_message_type type, struct tb_error *error)
{
	struct tb_message answer;

	if (!ask(session, type, -1, error) || !receive(session, TB_MESSAGE_DONE, SHORT_TIMEOUT_MS, &answer, error))
		return false;
	tb_message_release(&answer);
	return true;
}

static bool send_plan(struct tb_session *session, const struct tb_identity *identity, const struct tb_plan *plan,
		      struct tb_message *answer, struct tb_error *error)
{
	return finish_pending_request(session, error) &&
	       (tb_payload_send_plan(session->fd, identity, plan, error) || disconnect(session, error)) &&
	       receive(session, TB_MESSAGE_PLACEMENTS, LONG_TIMEOUT_MS, answer, error);
}

static bool take_placements(struct tb_session *session, const struct tb_message *answer, const struct tb_plan *plan,
			    struct tb_error *error)
{
	struct tb_placement *placements[TB_LINKS];

	/* The plan is in force, so failing here must lead to a restart. */
	if (!tb_payload_placements(answer, plan, tb_region_shape(session->region), placements, error))
		return disconnect(session, error);
	memcpy(session->placements, placements, sizeof(placements));
	return true;
}

static bool attach(struct tb_session *session, int log_fd, struct tb_error *error)
{
	struct tb_message answer;

	if (!ask(session, TB_MESSAGE_ATTACH, log_fd, error) ||
	    !receive(session, TB_MESSAGE_IDENTITY, SHORT_TIMEOUT_MS, &answer, error))
		return false;
	if (tb_payload_identity(&answer, &session->identity, error))
		session->region = tb_region_attach(answer.fd, error);
	tb_message_release(&answer);
	return session->region;
}

static bool spawn(struct tb_session *session, const char *program, const char *socket_path, struct tb_error *error)
{
	char *const argv[] = { (char *)program, "--socket", (char *)socket_path, NULL };
	int ends[2] = { -1, -1 }, log_fd = open_log(session);
	const bool spawned =
		log_fd >= 0 && !socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends)
			? tb_process_spawn(&session->process, argv, log_fd, ends[1], error)
			: tb_fail(error, "cannot start the data plane: %s; check `ulimit -n`", strerror(errno));

	session->fd = ends[0];
	close_fd(&ends[1]);
	close_fd(&log_fd);
	return spawned;
}

static struct tb_exit_reason end(struct tb_session *session, int grace_ms)
{
	close_fd(&session->fd);

	const struct tb_exit_reason reason = tb_process_end(&session->process, grace_ms);

	relay_log(session);
	session->report_asked = false;
	return reason;
}

struct tb_session *tb_session_start(const char *program, const char *socket_path, const struct tb_identity *identity,
				    const struct tb_plan *plan, struct tb_error *error)
{
	struct tb_session *session = new_session();
	struct tb_message answer = { .fd = -1 };

	if (!session) {
		tb_error_format(error, "out of memory");
		return NULL;
	}

	const bool started = spawn(session, program, socket_path, error) &&
			     send_plan(session, identity, plan, &answer, error) && attach(session, -1, error) &&
			     take_placements(session, &answer, plan, error);

	tb_message_release(&answer);
	if (started)
		return session;

	const bool was_cut_off = session->process.pid && session->fd < 0;
	const struct tb_exit_reason reason = end(session, SHORT_TIMEOUT_MS);

	if (was_cut_off)
		tb_error_prefix(error, "%s %s while starting: ", program, reason.text);
	tb_session_free(session);
	return NULL;
}

bool tb_session_run(struct tb_session *session, struct tb_error *error)
{
	session->running = command(session, TB_MESSAGE_RUN, error);
	relay_log(session);
	return session->running;
}

struct tb_session *tb_session_find(const char *socket_path)
{
	struct tb_session *session = new_session();
	struct ucred peer;

	if (!session)
		return NULL;
	session->fd = tb_socket_connect(socket_path);
	if (session->fd >= 0 && tb_socket_peer(session->fd, &peer) && tb_process_find(&session->process, peer.pid))
		return session;
	tb_session_free(session);
	return NULL;
}

bool tb_session_attach(struct tb_session *session, struct tb_error *error)
{
	int log_fd = open_log(session);

	session->running = attach(session, log_fd, error);
	close_fd(&log_fd);
	return session->running;
}

bool tb_session_load(struct tb_session *session, const struct tb_plan *plan, struct tb_placement **former,
		     struct tb_error *error)
{
	struct tb_placement *before = session->placements[0];
	struct tb_message answer = { .fd = -1 };
	const bool loaded =
		send_plan(session, NULL, plan, &answer, error) && take_placements(session, &answer, plan, error);

	tb_message_release(&answer);
	*former = loaded ? before : NULL;
	return loaded;
}

void tb_session_refresh(struct tb_session *session, int timeout_ms)
{
	struct tb_error unused;

	/* An answer that is already overdue is not waited for again. */
	if (session->report_asked &&
	    !tb_socket_wait(session->fd, POLLIN, session->unanswered_checks > 1 ? 0 : timeout_ms))
		return;
	session->report_asked = ask(session, TB_MESSAGE_ASK_REPORT, -1, &unused);
	if (session->report_asked && tb_socket_wait(session->fd, POLLIN, timeout_ms))
		take_report(session, &unused);
}

enum tb_health tb_session_check(struct tb_session *session)
{
	struct tb_error unused;

	if (session->fd >= 0 && tb_socket_wait(session->fd, POLLIN, 0))
		take_report(session, &unused);
	/* A process that dies closes its connection a moment before it is seen to have ended. */
	if (tb_process_wait(&session->process, session->fd < 0 ? TB_SESSION_CHECK_MS : 0))
		return TB_DEAD;
	if (is_stalled(session))
		return TB_STALLED;
	return session->fd < 0 ? TB_DISCONNECTED : TB_HEALTHY;
}

bool tb_session_stop(struct tb_session *session, struct tb_error *error)
{
	/* Its lanes end now, which is no stall. */
	session->running = false;

	const bool done = command(session, TB_MESSAGE_STOP, error), refused = !done && session->fd >= 0;

	end(session, SHORT_TIMEOUT_MS);
	return !refused;
}

struct tb_exit_reason tb_session_kill(struct tb_session *session)
{
	return end(session, 0);
}
