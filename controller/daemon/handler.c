#include "controller/daemon/handler.h"

#include <signal.h>
#include <string.h>

#include "controller/cli/command.h"
#include "controller/daemon/notify.h"
#include "controller/daemon/reload.h"
#include "controller/daemon/set.h"

#define STATUS_REFUSAL "the instance is stopping, or out of memory; see its log"

struct status_call {
	struct tb_instance *instance;
	struct tb_status *status;
};

static void take_status(void *argument)
{
	struct status_call *call = argument;

	call->status = tb_instance_status(call->instance);
}

static struct tb_status *fetch_status(void *context)
{
	const struct tb_handler *handler = context;
	struct status_call call = { .instance = handler->instance };

	tb_mailbox_call(handler->mailbox, take_status, &call);
	return call.status;
}

struct reading_call {
	struct tb_instance *instance;
	struct tb_reading *reading;
};

static void take_reading(void *argument)
{
	const struct reading_call *call = argument;
	struct tb_instance *instance = call->instance;
	struct tb_reading *reading = call->reading;

	reading->generation = 1 + instance->reloads + instance->session->identity.history.restarts;
	if (reading->wants_status || reading->generation != reading->known_generation)
		reading->status = tb_instance_status(instance);
	tb_reading_take(reading, instance->config, instance->session->region, instance->session->placements);
}

static bool fetch_reading(struct tb_reading *reading, void *context)
{
	const struct tb_handler *handler = context;

	return tb_mailbox_call(handler->mailbox, take_reading, &(struct reading_call){ handler->instance, reading });
}

static bool set_console(struct tb_handler *handler, const struct tb_config *config, struct tb_error *error)
{
	struct tb_console_access access;

	return tb_console_access_read(&access, &config->console, error) &&
	       tb_console_open(handler->console, &access, error);
}

static struct tb_exporter exporter_for(const struct tb_config *config)
{
	struct tb_exporter exporter = { .max_classes = config->metrics_max_classes };

	snprintf(exporter.listen, sizeof(exporter.listen), "%s", config->metrics_listen ? config->metrics_listen : "");
	return exporter;
}

static bool set_exporter(struct tb_handler *handler, struct tb_exporter wanted, struct tb_error *error)
{
	struct tb_exporter *exporter = &handler->exporter;

	if (exporter->server && !strcmp(exporter->listen, wanted.listen) && exporter->max_classes == wanted.max_classes)
		return true;
	tb_metrics_stop(exporter->server);
	*exporter = wanted;
	exporter->server = *wanted.listen
				   ? tb_metrics_start(wanted.listen, wanted.max_classes, fetch_status, handler, error)
				   : NULL;
	return exporter->server || !*wanted.listen;
}

/* The caller releases the reload. */
static void run_reload(struct tb_handler *handler, struct tb_reload *reload)
{
	pthread_mutex_lock(&handler->reload_lock);

	const struct tb_exporter former = handler->exporter;
	const struct tb_console_access former_access = *tb_console_access_of(handler->console);
	struct tb_error unused;

	tb_reload_read(reload, handler->instance, handler->config_path);
	if (reload->status == TB_EXIT_OK && !(set_exporter(handler, exporter_for(reload->config), &reload->error) &&
					      set_console(handler, reload->config, &reload->error)))
		reload->status = TB_EXIT_FAILURE;
	if (!tb_mailbox_call(handler->mailbox, tb_reload_apply, reload)) {
		reload->status = TB_EXIT_FAILURE;
		tb_error_format(&reload->error, "the instance is stopping; start it again");
	}
	if (reload->status != TB_EXIT_OK) {
		set_exporter(handler, former, &unused);
		tb_console_open(handler->console, &former_access, &unused);
	}
	pthread_mutex_unlock(&handler->reload_lock);
}

static bool refuse(FILE *out, int status, const char *text)
{
	return fprintf(out, "%d%s", status, text) > 0;
}

static bool answer_reload(struct tb_handler *handler, FILE *out)
{
	struct tb_reload reload;

	run_reload(handler, &reload);

	const bool whole = reload.status == TB_EXIT_OK ? fputc('0', out) != EOF && !json_dumpf(reload.summary, out, 0)
						       : refuse(out, reload.status, reload.error.text);

	tb_reload_release(&reload);
	return whole;
}

static bool answer_status(struct tb_handler *handler, bool as_json, FILE *out)
{
	struct tb_status *status = fetch_status(handler);
	const bool whole = status ? fputc('0', out) != EOF && (as_json ? tb_status_write_json(out, status, NULL)
								       : tb_status_write_tables(out, status))
				  : refuse(out, TB_EXIT_FAILURE, STATUS_REFUSAL);

	tb_status_free(status);
	return whole;
}

static bool answer_set(struct tb_handler *handler, const char *arguments, FILE *out)
{
	struct tb_set_call call = { .instance = handler->instance, .arguments = arguments };

	if (!tb_mailbox_call(handler->mailbox, tb_set_apply, &call))
		return refuse(out, TB_EXIT_FAILURE, STATUS_REFUSAL);

	const bool whole = call.status == TB_EXIT_OK ? fputc('0', out) != EOF && !json_dumpf(call.result, out, 0)
						     : refuse(out, call.status, call.error.text);

	json_decref(call.result);
	return whole;
}

static bool answer(enum tb_request request, const char *arguments, FILE *out, void *context)
{
	if (request == TB_REQUEST_SET)
		return answer_set(context, arguments, out);
	if (request == TB_REQUEST_RELOAD)
		return answer_reload(context, out);
	if (request != TB_REQUEST_PING)
		return answer_status(context, request == TB_REQUEST_STATUS, out);
	return tb_notify_is_alive() ? fputs("0{}", out) >= 0 : refuse(out, TB_EXIT_FAILURE, "the controller hangs");
}

static void *reload_on_sighup(void *argument)
{
	struct tb_handler *handler = argument;
	struct tb_reload reload;
	sigset_t hangup;
	int number;

	sigemptyset(&hangup);
	sigaddset(&hangup, SIGHUP);
	while (!sigwait(&hangup, &number) && !atomic_load(&handler->closing)) {
		run_reload(handler, &reload);
		tb_reload_release(&reload);
	}
	return NULL;
}

bool tb_handler_open(struct tb_handler *handler, const char *socket_path, const struct tb_config *config,
		     struct tb_error *error)
{
	pthread_mutex_init(&handler->reload_lock, NULL);
	handler->mailbox = tb_mailbox_create();
	handler->console = handler->mailbox ? tb_console_create(fetch_reading, handler) : NULL;
	if (!handler->console)
		return tb_fail(error, "out of memory or descriptors; check `ulimit -n`");
	if (!set_exporter(handler, exporter_for(config), error) || !set_console(handler, config, error))
		return false;
	handler->server = tb_server_start(socket_path, answer, handler, error);
	if (!handler->server)
		return false;
	handler->has_sighup_thread = !pthread_create(&handler->sighup_thread, NULL, reload_on_sighup, handler);
	return handler->has_sighup_thread || tb_fail(error, "cannot start a thread; check `ulimit -u`");
}

void tb_handler_close(struct tb_handler *handler)
{
	if (!handler->mailbox)
		return;
	tb_mailbox_close(handler->mailbox);
	atomic_store(&handler->closing, true);
	if (handler->has_sighup_thread) {
		pthread_kill(handler->sighup_thread, SIGHUP);
		pthread_join(handler->sighup_thread, NULL);
	}
	tb_server_stop(handler->server);
	tb_metrics_stop(handler->exporter.server);
	tb_console_destroy(handler->console);
	tb_mailbox_destroy(handler->mailbox);
	pthread_mutex_destroy(&handler->reload_lock);
}
