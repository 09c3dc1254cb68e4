#include "dataplane/control/service.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "dataplane/control/plane.h"
#include "dataplane/shared/clock.h"
#include "dataplane/shared/payload.h"
#include "dataplane/shared/socket.h"

struct service {
	const char *socket_path;
	int listener;
	int controller; /* its connection, or -1 */
	int caller;     /* a connection that has said nothing yet, and takes the controller's place once it does */
	struct tb_identity identity;
	struct tb_plane *plane;
	bool running, stopping;
};

static void hang_up(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

/* Returns true even if the controller has gone, for the request was carried out. */
static bool reply(struct service *service, enum tb_message_type type, const void *payload, size_t length, int fd)
{
	struct tb_error unused;

	if (!tb_message_send(service->controller, type, &(struct iovec){ (void *)payload, length }, 1, fd, &unused))
		hang_up(&service->controller);
	return true;
}

static bool open_plane(struct service *service, const struct tb_message *request, const struct tb_plan *plan,
		       struct tb_placement *placements[TB_LINKS], struct tb_error *error)
{
	if (!tb_payload_identity(request, &service->identity, error))
		return false;
	service->listener = tb_socket_listen(service->socket_path, error);
	if (service->listener >= 0)
		service->plane = tb_plane_open(&service->identity, plan, placements, error);
	if (!service->identity.history.started_ns)
		service->identity.history.started_ns = tb_clock_ns();
	service->stopping = !service->plane;
	return service->plane;
}

static bool take_plan(struct service *service, const struct tb_message *request, struct tb_error *error)
{
	struct tb_placement *placements[TB_LINKS] = { 0 };
	struct tb_plan plan;

	if (!tb_payload_plan(request, &plan, error))
		return false;

	const bool taken = tb_payload_new_placements(&plan, placements, error) &&
			   (service->plane ? tb_plane_load(service->plane, &plan, placements, error)
					   : open_plane(service, request, &plan, placements, error));

	if (taken)
		reply(service, TB_MESSAGE_PLACEMENTS, placements[0], tb_payload_placements_bytes(&plan), -1);
	free(placements[0]);
	tb_plan_free(&plan);
	return taken;
}

static bool attach(struct service *service, const struct tb_message *request)
{
	if (request->fd >= 0)
		dup2(request->fd, STDERR_FILENO);
	return reply(service, TB_MESSAGE_IDENTITY, &service->identity, sizeof(service->identity),
		     tb_plane_region_fd(service->plane));
}

static bool run(struct service *service, struct tb_error *error)
{
	service->running = tb_plane_run(service->plane, error);
	return service->running && reply(service, TB_MESSAGE_DONE, NULL, 0, -1);
}

static bool report(struct service *service)
{
	struct tb_report latest = { 0 };

	tb_plane_report(service->plane, &latest);
	return reply(service, TB_MESSAGE_REPORT, &latest, sizeof(latest), -1);
}

static bool stop(struct service *service, struct tb_error *error)
{
	struct tb_plane *plane = service->plane;

	service->plane = NULL;
	service->stopping = true;
	return !plane || tb_plane_close(plane, error);
}

/* Replies, unless it fails. */
static bool carry_out(struct service *service, const struct tb_message *request, struct tb_error *error)
{
	const enum tb_message_type type = request->type;

	if ((type == TB_MESSAGE_OPEN && !service->plane) || (type == TB_MESSAGE_LOAD && service->running))
		return take_plan(service, request, error);
	if (type == TB_MESSAGE_ATTACH && service->plane)
		return attach(service, request);
	if (type == TB_MESSAGE_RUN && service->plane && !service->running)
		return run(service, error);
	if (type == TB_MESSAGE_ASK_REPORT && service->plane)
		return report(service);
	if (type == TB_MESSAGE_STOP)
		return stop(service, error) && reply(service, TB_MESSAGE_DONE, NULL, 0, -1);
	return tb_fail(error, "the data plane cannot take a message of type %u now", type);
}

static void hear(struct service *service, int *fd)
{
	struct tb_message request;
	struct tb_error error, unused;

	if (!tb_message_receive(*fd, &request, &error)) {
		/* A controller of another version learns ours from the header of this answer. */
		tb_message_send(*fd, TB_MESSAGE_FAILED, &(struct iovec){ error.text, strlen(error.text) }, 1, -1,
				&unused);
		hang_up(fd);
		return;
	}
	if (fd == &service->caller) {
		hang_up(&service->controller);
		service->controller = service->caller;
		service->caller = -1;
	}
	if (!carry_out(service, &request, &error))
		reply(service, TB_MESSAGE_FAILED, error.text, strlen(error.text), -1);
	tb_message_release(&request);
}

static void admit(struct service *service)
{
	const int fd = tb_socket_accept(service->listener);

	if (fd < 0)
		return;
	hang_up(&service->caller);
	service->caller = fd;
}

static void turn(struct service *service, int stop_fd, int timeout_ms)
{
	struct pollfd watches[] = {
		{ .fd = stop_fd, .events = POLLIN },
		{ .fd = service->controller, .events = POLLIN },
		{ .fd = service->caller, .events = POLLIN },
		{ .fd = service->running ? service->listener : -1, .events = POLLIN },
	};

	poll(watches, sizeof(watches) / sizeof(*watches), timeout_ms);
	if (watches[0].revents)
		service->stopping = true;
	else if (watches[1].revents)
		hear(service, &service->controller);
	else if (watches[2].revents)
		hear(service, &service->caller);
	else if (watches[3].revents)
		admit(service);
}

bool tb_service_run(int connection, const char *socket_path, int stop_fd, struct tb_error *error)
{
	struct service service = { .socket_path = socket_path, .listener = -1, .controller = connection, .caller = -1 };
	uint64_t next_tend_ns = 0;
	bool intact = true;
	struct tb_error unused;

	while (intact && !service.stopping && (service.running || service.controller >= 0)) {
		if (tb_clock_ns() >= next_tend_ns) {
			intact = !service.plane || tb_plane_tend(service.plane, error);
			next_tend_ns = tb_clock_ns() + TB_PLANE_TEND_MS * TB_MILLISECOND_NS;
		}
		turn(&service, stop_fd, tb_clock_ms_until(next_tend_ns));
	}

	const bool clean = stop(&service, intact ? error : &unused) && intact;

	/* Without its privileges it may not be able to; then the next controller does. */
	if (service.listener >= 0)
		unlink(socket_path);
	hang_up(&service.listener);
	hang_up(&service.caller);
	hang_up(&service.controller);
	return clean;
}
