#include "dataplane/shared/socket.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

/* Connections not yet accepted: several times what the control socket serves at once. */
#define BACKLOG 256

/* Returns -1 with errno set. */
static int open_socket(const char *path, struct sockaddr_un *address)
{
	const size_t length = strlen(path);

	if (!length || length > TB_MAX_SOCKET_PATH_BYTES) {
		errno = length ? ENAMETOOLONG : ENOENT;
		return -1;
	}
	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	memcpy(address->sun_path, path, length + 1);
	return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
}

static int close_keeping_errno(int fd)
{
	const int cause = errno;

	close(fd);
	errno = cause;
	return -1;
}

int tb_socket_connect(const char *path)
{
	const struct timeval timeout = { .tv_sec = 1 };
	struct sockaddr_un address;
	const int fd = open_socket(path, &address);

	if (fd < 0)
		return -1;
	if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) ||
	    connect(fd, (struct sockaddr *)&address, sizeof(address)) || fcntl(fd, F_SETFL, O_NONBLOCK))
		return close_keeping_errno(fd);
	return fd;
}

/* An empty file, such as mktemp leaves, is safe to remove too. */
bool tb_socket_remove_stale(const char *path, struct tb_error *error)
{
	struct stat file;

	if (lstat(path, &file))
		return true;
	if (!S_ISSOCK(file.st_mode) && !(S_ISREG(file.st_mode) && !file.st_size))
		return tb_fail(error, "%s: exists and is not a socket; move it away, or give another --socket", path);

	const int fd = tb_socket_connect(path);

	if (fd >= 0)
		close(fd);
	if (fd >= 0 || errno == EAGAIN)
		return tb_fail(error, "%s: another program listens there; stop it, or give another --socket", path);
	return !unlink(path) ||
	       tb_fail(error, "%s: cannot remove the old socket: %s; give another --socket", path, strerror(errno));
}

int tb_socket_listen(const char *path, struct tb_error *error)
{
	struct sockaddr_un address;

	if (!tb_socket_remove_stale(path, error))
		return -1;

	const int fd = open_socket(path, &address);

	/* Linux gives the file the mode of the socket, so there is no moment at which it is open to others. */
	if (fd >= 0 && !fchmod(fd, S_IRUSR | S_IWUSR) && !bind(fd, (struct sockaddr *)&address, sizeof(address)) &&
	    !listen(fd, BACKLOG) && !fcntl(fd, F_SETFL, O_NONBLOCK))
		return fd;
	tb_error_format(error, "%s: cannot listen: %s; give another --socket", path, strerror(errno));
	return fd < 0 ? -1 : close_keeping_errno(fd);
}

static bool peer_is(int fd, uid_t owner, struct ucred *peer)
{
	socklen_t length = sizeof(*peer);

	return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, peer, &length) && (!peer->uid || peer->uid == owner);
}

bool tb_socket_peer(int fd, struct ucred *peer)
{
	return peer_is(fd, geteuid(), peer);
}

/* The owner is who made the listener, which this process may no longer be. */
int tb_socket_accept(int listener)
{
	const int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);
	struct ucred peer;
	struct stat file;

	return fd < 0 || (!fstat(listener, &file) && peer_is(fd, file.st_uid, &peer)) ? fd : close_keeping_errno(fd);
}

bool tb_socket_wait(int fd, short events, int timeout_ms)
{
	struct pollfd watch = { .fd = fd, .events = events };
	int ready;

	do
		ready = poll(&watch, 1, timeout_ms);
	while (ready < 0 && errno == EINTR);
	return ready > 0;
}
