#include "dataplane/shared/protocol.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "dataplane/shared/payload.h"
#include "dataplane/shared/socket.h"

#define MAGIC 0x70636274U /* "tbcp" */
/* For the next bytes of a message. The sender has it all in memory, so only a hung one takes this long. */
#define TIMEOUT_MS 3000

/* The same in every version. */
struct header {
	uint32_t magic;
	uint16_t version, type;
	uint64_t length;
};

_Static_assert(sizeof(struct tb_identity) == 2528 && sizeof(struct tb_report) == 1856 &&
		       sizeof(struct tb_plan_head) == 80 && sizeof(struct tb_plan_class) == 88 &&
		       sizeof(struct tb_rule) == 60 && sizeof(struct tb_placement) == 8,
	       "a new layout needs a new TB_PROTOCOL_VERSION");

static const struct {
	size_t least, most;
} lengths[TB_MESSAGE_TYPES] = {
	[TB_MESSAGE_OPEN] = { sizeof(struct tb_identity) + TB_MIN_PLAN_BYTES,
			      sizeof(struct tb_identity) + TB_MAX_PLAN_BYTES },
	[TB_MESSAGE_LOAD] = { TB_MIN_PLAN_BYTES, TB_MAX_PLAN_BYTES },
	[TB_MESSAGE_FAILED] = { 0, sizeof(struct tb_error) - 1 },
	[TB_MESSAGE_PLACEMENTS] = { 0, sizeof(struct tb_placement) * TB_LINKS *TB_MAX_CLASSES },
	[TB_MESSAGE_IDENTITY] = { sizeof(struct tb_identity), sizeof(struct tb_identity) },
	[TB_MESSAGE_REPORT] = { sizeof(struct tb_report), sizeof(struct tb_report) },
};

union descriptor_room {
	struct cmsghdr aligned;
	char bytes[CMSG_SPACE(sizeof(int))];
};

/* After a call that moved no bytes: waits until it is worth another try. */
static bool may_retry(int socket, ssize_t result, short events, struct tb_error *error)
{
	if (!result || errno == EPIPE || errno == ECONNRESET)
		return tb_fail(error, "the other side hung up");
	if (errno != EAGAIN && errno != EINTR)
		return tb_fail(error, "%s", strerror(errno));
	return tb_socket_wait(socket, events, TIMEOUT_MS) || tb_fail(error, "the other side fell silent");
}

static bool send_bytes(int socket, struct iovec left, int fd, struct tb_error *error)
{
	union descriptor_room room = {
		.aligned = { .cmsg_len = CMSG_LEN(sizeof(fd)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS }
	};
	struct msghdr call = {
		.msg_iov = &left, .msg_iovlen = 1, .msg_control = &room, .msg_controllen = fd < 0 ? 0 : sizeof(room)
	};

	memcpy(room.bytes + CMSG_LEN(0), &fd, sizeof(fd));
	memset(room.bytes + CMSG_LEN(sizeof(fd)), 0, sizeof(room) - CMSG_LEN(sizeof(fd)));
	while (left.iov_len) {
		const ssize_t sent = sendmsg(socket, &call, MSG_NOSIGNAL | MSG_DONTWAIT);

		if (sent > 0) {
			left = (struct iovec){ (char *)left.iov_base + sent, left.iov_len - sent };
			call.msg_controllen = 0;
		} else if (!may_retry(socket, sent, POLLOUT, error)) {
			return false;
		}
	}
	return true;
}

bool tb_message_send(int socket, enum tb_message_type type, const struct iovec *parts, int part_count, int fd,
		     struct tb_error *error)
{
	struct header header = { MAGIC, TB_PROTOCOL_VERSION, type, 0 };

	for (int i = 0; i < part_count; i++)
		header.length += parts[i].iov_len;

	bool sent = send_bytes(socket, (struct iovec){ &header, sizeof(header) }, fd, error);

	for (int i = 0; sent && i < part_count; i++)
		sent = send_bytes(socket, parts[i], -1, error);
	return sent;
}

/* Keeps the first descriptor that arrives. The kernel closes those for which no room is given. */
static bool receive_bytes(int socket, struct iovec left, int *fd, struct tb_error *error)
{
	while (left.iov_len) {
		union descriptor_room room;
		struct msghdr call = { .msg_iov = &left,
				       .msg_iovlen = 1,
				       .msg_control = &room,
				       .msg_controllen = *fd < 0 ? CMSG_LEN(sizeof(*fd)) : 0 };
		const ssize_t got = recvmsg(socket, &call, MSG_CMSG_CLOEXEC | MSG_DONTWAIT);

		if (got <= 0) {
			if (!may_retry(socket, got, POLLIN, error))
				return false;
			continue;
		}
		if (call.msg_controllen >= CMSG_LEN(sizeof(*fd)) && room.aligned.cmsg_type == SCM_RIGHTS)
			memcpy(fd, room.bytes + CMSG_LEN(0), sizeof(*fd));
		left = (struct iovec){ (char *)left.iov_base + got, left.iov_len - got };
	}
	return true;
}

static bool check_header(const struct header *header, struct tb_error *error)
{
	if (header->magic != MAGIC)
		return tb_fail(error, "that is not Tailbound's control protocol");
	if (header->version != TB_PROTOCOL_VERSION)
		return tb_fail(
			error,
			"protocol version %u met version %u; take tailbound and tailbound-dataplane from one release",
			TB_PROTOCOL_VERSION, header->version);
	if (!header->type || header->type >= TB_MESSAGE_TYPES)
		return tb_fail(error, "message type %u is unknown", header->type);
	if (header->length < lengths[header->type].least || header->length > lengths[header->type].most)
		return tb_fail(error, "a message of type %u cannot be %llu bytes long", header->type,
			       (unsigned long long)header->length);
	return true;
}

static bool receive(int socket, struct tb_message *message, struct tb_error *error)
{
	struct header header;

	if (!receive_bytes(socket, (struct iovec){ &header, sizeof(header) }, &message->fd, error) ||
	    !check_header(&header, error))
		return false;
	message->type = header.type;
	message->length = header.length;
	/* One more byte, for the NUL that ends a text. */
	message->payload = calloc(1, header.length + 1);
	if (!message->payload)
		return tb_fail(error, "out of memory");
	return receive_bytes(socket, (struct iovec){ message->payload, header.length }, &message->fd, error);
}

bool tb_message_receive(int socket, struct tb_message *message, struct tb_error *error)
{
	*message = (struct tb_message){ .fd = -1 };
	if (receive(socket, message, error))
		return true;
	tb_message_release(message);
	return false;
}

void tb_message_release(struct tb_message *message)
{
	free(message->payload);
	if (message->fd >= 0)
		close(message->fd);
	*message = (struct tb_message){ .fd = -1 };
}
