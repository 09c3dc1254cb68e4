#include "controller/daemon/desk.h"

#include <signal.h>
#include <string.h>

#include "controller/cli/command.h"
#include "controller/daemon/notify.h"
#include "controller/daemon/reload.h"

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
	const struct tb_desk *desk = context;
	struct status_call call = { .instance = desk->instance };

	tb_mailbox_call(desk->mailbox, take_status, &call);
	return call.status;
}

static struct tb_exporter exporter_for(const struct tb_config *config)
{
	struct tb_exporter exporter = { .max_classes = config->metrics_max_classes };

	snprintf(exporter.listen, sizeof(exporter.listen), "%s", config->metrics_listen ? config->metrics_listen : "");
	return exporter;
}

static bool export_as(struct tb_desk *desk, struct tb_exporter wanted, struct tb_error *error)
{
	struct tb_exporter *exporter = &desk->exporter;

	if (exporter->server && !strcmp(exporter->listen, wanted.listen) && exporter->max_classes == wanted.max_classes)
		return true;
	tb_metrics_stop(exporter->server);
	*exporter = wanted;
	exporter->server =
		*wanted.listen ? tb_metrics_start(wanted.listen, wanted.max_classes, fetch_status, desk, error) : NULL;
	return exporter->server || !*wanted.listen;
}

/* The caller releases the reload. */
static void carry_out(struct tb_desk *desk, struct tb_reload *reload)
{
	pthread_mutex_lock(&desk->reload_lock);

	const struct tb_exporter former = desk->exporter;
	struct tb_error unused;

	tb_reload_read(reload, desk->instance, desk->config_path);
	if (reload->status == TB_EXIT_OK && !export_as(desk, exporter_for(reload->config), &reload->error))
		reload->status = TB_EXIT_FAILURE;
	if (!tb_mailbox_call(desk->mailbox, tb_reload_apply, reload)) {
		reload->status = TB_EXIT_FAILURE;
		tb_error_format(&reload->error, "the instance is stopping; start it again");
	}
	if (reload->status != TB_EXIT_OK)
		export_as(desk, former, &unused);
	pthread_mutex_unlock(&desk->reload_lock);
}

static bool refuse(FILE *out, int status, const char *text)
{
	return fprintf(out, "%d%s", status, text) > 0;
}

static bool answer_reload(struct tb_desk *desk, FILE *out)
{
	struct tb_reload reload;

	carry_out(desk, &reload);

	const bool whole = reload.status == TB_EXIT_OK ? fputc('0', out) != EOF && !json_dumpf(reload.summary, out, 0)
						       : refuse(out, reload.status, reload.error.text);

	tb_reload_release(&reload);
	return whole;
}

static bool answer_status(struct tb_desk *desk, bool as_json, FILE *out)
{
	struct tb_status *status = fetch_status(desk);
	const bool whole = status ? fputc('0', out) != EOF && (as_json ? tb_status_write_json(out, status, NULL)
								       : tb_status_write_tables(out, status))
				  : refuse(out, TB_EXIT_FAILURE, STATUS_REFUSAL);

	tb_status_free(status);
	return whole;
}

static bool answer(enum tb_request request, FILE *out, void *context)
{
	if (request == TB_REQUEST_RELOAD)
		return answer_reload(context, out);
	if (request != TB_REQUEST_PING)
		return answer_status(context, request == TB_REQUEST_STATUS, out);
	return tb_notify_has_pulse() ? fputs("0{}", out) >= 0 : refuse(out, TB_EXIT_FAILURE, "the controller hangs");
}

static void *hear_hangups(void *argument)
{
	struct tb_desk *desk = argument;
	struct tb_reload reload;
	sigset_t hangup;
	int number;

	sigemptyset(&hangup);
	sigaddset(&hangup, SIGHUP);
	while (!sigwait(&hangup, &number) && !atomic_load(&desk->closing)) {
		carry_out(desk, &reload);
		tb_reload_release(&reload);
	}
	return NULL;
}

bool tb_desk_open(struct tb_desk *desk, const char *socket_path, const struct tb_config *config, struct tb_error *error)
{
	pthread_mutex_init(&desk->reload_lock, NULL);
	desk->mailbox = tb_mailbox_create();
	if (!desk->mailbox)
		return tb_fail(error, "out of memory or descriptors; check `ulimit -n`");
	if (!export_as(desk, exporter_for(config), error))
		return false;
	desk->server = tb_server_start(socket_path, answer, desk, error);
	if (!desk->server)
		return false;
	desk->hears_hangups = !pthread_create(&desk->hangup_thread, NULL, hear_hangups, desk);
	return desk->hears_hangups || tb_fail(error, "cannot start a thread; check `ulimit -u`");
}

void tb_desk_close(struct tb_desk *desk)
{
	if (!desk->mailbox)
		return;
	tb_mailbox_close(desk->mailbox);
	atomic_store(&desk->closing, true);
	if (desk->hears_hangups) {
		pthread_kill(desk->hangup_thread, SIGHUP);
		pthread_join(desk->hangup_thread, NULL);
	}
	tb_server_stop(desk->server);
	tb_metrics_stop(desk->exporter.server);
	tb_mailbox_destroy(desk->mailbox);
	pthread_mutex_destroy(&desk->reload_lock);
}
