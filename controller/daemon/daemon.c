#include "controller/daemon/daemon.h"

#include <poll.h>
#include <unistd.h>

#include "controller/cli/command.h"
#include "controller/daemon/handler.h"
#include "controller/daemon/lock.h"
#include "controller/daemon/log.h"
#include "controller/daemon/notify.h"
#include "controller/daemon/setup.h"
#include "dataplane/shared/privileges.h"
#include "dataplane/shared/signals.h"

/* To read the configuration and make sockets anywhere, to end a data plane, and for metrics on a low port. */
#define KEPT_CAPABILITIES                                                                                              \
	(TB_CAPABILITY(CAP_DAC_OVERRIDE) | TB_CAPABILITY(CAP_KILL) | TB_CAPABILITY(CAP_NET_BIND_SERVICE))

/* One pass of the main loop. Returns false once a signal asks for the end. */
static bool run_once(struct tb_instance *instance, struct tb_mailbox *mailbox, int stop_fd)
{
	tb_notify_heartbeat();
	if (!tb_instance_check(instance))
		tb_instance_recover(instance);

	const int tick_ms = tb_clock_ms_until(tb_instance_tick(instance));
	struct pollfd watches[] = {
		{ .fd = stop_fd, .events = POLLIN },
		{ .fd = tb_mailbox_fd(mailbox), .events = POLLIN },
		{ .fd = instance->session->process.fd, .events = POLLIN },
	};

	poll(watches, sizeof(watches) / sizeof(*watches),
	     tick_ms < TB_SESSION_CHECK_MS ? tick_ms : TB_SESSION_CHECK_MS);
	/* If the data plane has just died, requests wait for the next pass, so that no status shows it as running. */
	if (watches[1].revents && !watches[2].revents)
		tb_mailbox_serve(mailbox);
	return !watches[0].revents;
}

static void announce(const struct tb_instance *instance, const char *socket_path)
{
	const struct tb_session *session = instance->session;
	const struct tb_port_state *ports = session->report.ports;

	tb_log("shaping between %s (%s) and %s (%s)%s; data plane pid %d, control socket %s",
	       instance->setup.ports[TB_LINK_UP], ports[TB_LINK_UP].driver, instance->setup.ports[TB_LINK_DOWN],
	       ports[TB_LINK_DOWN].driver, instance->decision_log.observe ? ", without retuning" : "",
	       session->process.pid, socket_path);
	tb_notify("READY=1");
}

static bool serve(struct tb_instance *instance, const struct tb_daemon_options *options, const char *dataplane_path,
		  int stop_fd, struct tb_error *error)
{
	struct tb_handler handler = { .config_path = options->config_path, .instance = instance };
	const bool started = tb_handler_open(&handler, options->socket_path, instance->config, error) &&
			     tb_instance_open(instance, dataplane_path, options->observe, error);

	if (started) {
		announce(instance, options->socket_path);
		while (!instance->out_of_memory && run_once(instance, handler.mailbox, stop_fd))
			continue;
	}
	tb_handler_close(&handler);
	if (!started)
		return false;
	if (instance->out_of_memory)
		return tb_fail(error, "out of memory; the data plane goes on, and a new tailbound run adopts it");
	tb_notify("STOPPING=1");
	return tb_instance_stop(instance, error);
}

static bool load(struct tb_instance *instance, const char *path, struct tb_error *error)
{
	instance->config = tb_config_load(path, error);
	if (!instance->config)
		return false;
	for (uint32_t i = 0; i < instance->config->warning_count; i++)
		tb_command_warn("%s", instance->config->warnings[i]);
	if (tb_setup_read(&instance->config->ports, &instance->setup, error))
		return true;
	tb_error_prefix(error, "%s: ", path);
	return false;
}

int tb_daemon_run(const struct tb_daemon_options *options, struct tb_error *error)
{
	struct tb_instance instance = { 0 };
	struct tb_lock lock = { .fd = -1 };
	int status = TB_EXIT_USAGE;

	tb_notify_init();
	tb_privileges_lower(KEPT_CAPABILITIES);
	if (load(&instance, options->config_path, error)) {
		const int stop_fd = tb_signals_catch(error);
		const bool served = stop_fd >= 0 && tb_lock_take(&lock, options->socket_path, error) &&
				    (!options->packets_path ||
				     tb_packet_log_open(&instance.packet_log, options->packets_path, error)) &&
				    serve(&instance, options, lock.dataplane_path, stop_fd, error);

		status = served ? TB_EXIT_OK : TB_EXIT_FAILURE;
		if (stop_fd >= 0)
			close(stop_fd);
	}
	tb_instance_close(&instance);
	tb_lock_release(&lock);
	return status;
}
