#include "controller/daemon/instance.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/daemon/carry.h"
#include "controller/daemon/log.h"
#include "controller/daemon/setup.h"
#include "dataplane/engine/pace.h"
#include "dataplane/shared/socket.h"

#define PROGRAM "tailbound-dataplane"
/* How often the ports' counters are fetched. What they counted since then is lost if the data plane dies. */
#define REPORT_EVERY_NS (200 * TB_MILLISECOND_NS)
/* How long a status waits for new port counters before it shows the last ones. The loop stands still meanwhile. */
#define FRESH_REPORT_MS 100
/* Each failure in a row adds a step to the wait before a restart. The cap is low, as nothing is forwarded meanwhile. */
#define BACKOFF_STEP_NS (100 * TB_MILLISECOND_NS)
#define MAX_BACKOFF_NS TB_SECOND_NS
/* A data plane that ran this long did not fail at its start, so it is restarted at once. */
#define BACKOFF_RESET_NS (5 * TB_SECOND_NS)

static bool find_program(char program[PATH_MAX], struct tb_error *error)
{
	const ssize_t length = readlink("/proc/self/exe", program, PATH_MAX - sizeof(PROGRAM));
	char *slash = length > 0 ? memrchr(program, '/', length) : NULL;

	if (!slash)
		return tb_fail(error, "cannot tell which folder holds " PROGRAM "; mount /proc");
	stpcpy(slash + 1, PROGRAM);
	return true;
}

/* Points the controller at the present configuration and session. The former ones may be freed afterwards. */
static void follow(struct tb_instance *instance)
{
	struct tb_session *session = instance->session;

	instance->out_of_memory |= !tb_decision_log_follow(&instance->decision_log, instance->config) ||
				   !tb_controller_follow(instance->controller, instance->config, session->region,
							 session->placements, tb_clock_ns()) ||
				   !tb_paths_follow(instance->paths, instance->config, session->region,
						    session->placements, session->identity.history.started_ns);
	tb_packet_log_attach(&instance->packet_log, session->region);
}

static struct tb_packet_source packet_source(const struct tb_instance *instance)
{
	return (struct tb_packet_source){ instance->config, instance->paths, instance->session->region,
					  instance->session->identity.history.started_ns };
}

static void finish_packet_log(struct tb_instance *instance)
{
	const struct tb_packet_source source = packet_source(instance);

	tb_packet_log_finish(&instance->packet_log, &source);
}

uint64_t tb_instance_tick(struct tb_instance *instance)
{
	const struct tb_packet_source source = packet_source(instance);
	const uint64_t log_ns = tb_packet_log_write(&instance->packet_log, &source, tb_clock_ns());
	const uint64_t paths_ns = tb_paths_tick(instance->paths, tb_clock_ns());

	return tb_min(tb_min(log_ns, paths_ns), tb_controller_tick(instance->controller, tb_clock_ns()));
}

static void switch_session(struct tb_instance *instance, struct tb_session *session)
{
	struct tb_session *former = instance->session;

	instance->session = session;
	tb_session_refresh(session, FRESH_REPORT_MS);
	follow(instance);
	tb_session_free(former);
}

static bool take_over(const struct tb_instance *instance, struct tb_session *session, struct tb_error *error)
{
	struct tb_placement *none;

	if (!tb_session_attach(session, error))
		return false;

	const char *key = tb_setup_difference(&session->identity.setup, &instance->setup);

	if (key)
		return tb_fail(error, "\"%s\" in [ports] has changed", key);
	return tb_session_load(session, &instance->config->plan, &none, error);
}

/* Returns false if no data plane runs, which includes one that could not be adopted and has been stopped. */
static bool adopt(struct tb_instance *instance)
{
	struct tb_session *session = tb_session_find(instance->socket_path);
	struct tb_error error;

	if (!session)
		return false;
	if (take_over(instance, session, &error)) {
		tb_log("adopted the running data plane, pid %d", session->process.pid);
		switch_session(instance, session);
		return true;
	}
	tb_log("replacing the data plane with pid %d: %s", session->process.pid, error.text);
	tb_session_stop(session, &error);
	tb_session_free(session);
	return false;
}

static bool start(struct tb_instance *instance, struct tb_error *error)
{
	const struct tb_session *dead = instance->session;
	const struct tb_plan *plan = &instance->config->plan;
	struct tb_identity identity = { .setup = instance->setup };

	if (dead) {
		identity.history = dead->identity.history;
		identity.history.restarts++;
		for (int port = 0; port < TB_LINKS; port++)
			identity.history.ports[port] = tb_carry_port_total(dead, port);
	}

	struct tb_session *session = tb_session_start(instance->program, instance->socket_path, &identity, plan, error);

	if (session)
		tb_packet_log_attach(&instance->packet_log, session->region);
	if (session && dead)
		tb_carry_counters(dead, session, plan);
	if (session && tb_session_run(session, error)) {
		instance->started_ns = tb_clock_ns();
		switch_session(instance, session);
		return true;
	}
	if (session)
		tb_session_stop(session, &(struct tb_error){ "" });
	tb_session_free(session);
	return false;
}

bool tb_instance_open(struct tb_instance *instance, const char *socket_path, bool observe, struct tb_error *error)
{
	const struct tb_controller_options options = { .observe = observe,
						       .on_decision = tb_decision_log_write,
						       .context = &instance->decision_log };

	instance->socket_path = socket_path;
	instance->decision_log.observe = observe;
	instance->controller = tb_controller_create(&options);
	instance->paths =
		tb_paths_create(&(struct tb_paths_options){ .controller = instance->controller, .observe = observe });
	if (!instance->controller || !instance->paths)
		return tb_fail(error, "out of memory");
	return find_program(instance->program, error) && (adopt(instance) || start(instance, error));
}

bool tb_instance_load(struct tb_instance *instance, struct tb_config *config, struct tb_error *error)
{
	struct tb_config *former_config = instance->config;
	struct tb_placement *former_placements;

	if (!tb_session_load(instance->session, &config->plan, &former_placements, error))
		return false;
	instance->config = config;
	follow(instance);
	tb_config_free(former_config);
	free(former_placements);
	return true;
}

bool tb_instance_check(struct tb_instance *instance)
{
	const uint64_t now_ns = tb_clock_ns();

	if (!instance->session->process.pid)
		return now_ns < instance->next_start_ns;
	if (now_ns >= instance->next_report_ns) {
		tb_session_refresh(instance->session, 0);
		instance->next_report_ns = now_ns + REPORT_EVERY_NS;
	}
	return tb_session_check(instance->session) == TB_HEALTHY;
}

/* A data plane that keeps failing is restarted less and less often, so that it does not overload the host. */
static void back_off(struct tb_instance *instance)
{
	instance->next_start_ns = tb_clock_ns() + instance->backoff_ns;
	if (instance->backoff_ns < MAX_BACKOFF_NS)
		instance->backoff_ns += BACKOFF_STEP_NS;
}

/* Kills what is left of a failed data plane, logs why, and schedules the restart. */
static void reap(struct tb_instance *instance, enum tb_health health)
{
	struct tb_session *session = instance->session;
	const pid_t pid = session->process.pid;
	const struct tb_exit_reason reason = tb_session_kill(session);

	finish_packet_log(instance);
	session->identity.history.stalls += health == TB_STALLED;
	tb_log("the data plane with pid %d %s; restarting it", pid, health == TB_STALLED ? "stalled" : reason.text);
	if (tb_clock_ns() - instance->started_ns > BACKOFF_RESET_NS)
		instance->backoff_ns = 0;
	instance->last_failure.text[0] = '\0';
	back_off(instance);
}

void tb_instance_recover(struct tb_instance *instance)
{
	struct tb_error error;

	if (instance->session->process.pid) {
		const enum tb_health health = tb_session_check(instance->session);

		if (health != TB_HEALTHY && !(health == TB_DISCONNECTED && adopt(instance)))
			reap(instance, health);
	} else if (start(instance, &error)) {
		tb_log("the data plane runs again, as pid %d", instance->session->process.pid);
	} else {
		if (strcmp(error.text, instance->last_failure.text) != 0)
			tb_log("cannot restart the data plane yet, and will keep trying: %s", error.text);
		instance->last_failure = error;
		back_off(instance);
	}
}

static void describe_port(const struct tb_session *session, enum tb_link_id id, struct tb_status_port *port)
{
	port->state = session->report.ports[id];
	port->state.counters = tb_carry_port_total(session, id);
	port->state.link_up &= session->process.pid != 0;
	snprintf(port->name, sizeof(port->name), "%s", session->identity.setup.ports[id]);
}

struct tb_status *tb_instance_status(struct tb_instance *instance)
{
	tb_session_refresh(instance->session, FRESH_REPORT_MS);

	const struct tb_session *session = instance->session;
	struct tb_status_instance about = { .started_ns = session->identity.history.started_ns,
					    .controller_pid = getpid(),
					    .dataplane_pid = session->process.pid,
					    .observe = instance->decision_log.observe,
					    .reloads = instance->reloads,
					    .refused_reloads = instance->refused_reloads,
					    .dataplane_restarts = session->identity.history.restarts,
					    .dataplane_stalls = session->identity.history.stalls,
					    .pool_packets = session->report.pool_packets,
					    .pool_used_packets = session->report.pool_used_packets };
	struct tb_status_source source = { .config = instance->config,
					   .region = session->region,
					   .controller = instance->controller,
					   .paths = instance->paths,
					   .instance = &about };

	for (int link = 0; link < TB_LINKS; link++) {
		source.placements[link] = session->placements[link];
		about.unwritten_packets[link] = instance->packet_log.unlogged_packets[link];
		describe_port(session, link, &about.ports[link]);
	}
	return tb_status_take(&source);
}

bool tb_instance_stop(struct tb_instance *instance, struct tb_error *error)
{
	const bool stopped = !instance->session->process.pid || tb_session_stop(instance->session, error);

	finish_packet_log(instance);
	return stopped;
}

void tb_instance_close(struct tb_instance *instance)
{
	if (instance->socket_path && !(instance->session && instance->session->process.pid))
		tb_socket_remove_stale(instance->socket_path, &instance->last_failure);
	if (instance->controller)
		tb_controller_destroy(instance->controller);
	tb_paths_destroy(instance->paths);
	tb_packet_log_close(&instance->packet_log, instance->session ? instance->session->region : NULL);
	tb_decision_log_release(&instance->decision_log);
	tb_session_free(instance->session);
	if (instance->config)
		tb_config_free(instance->config);
}
