/*
 * Each socket has frames of its own, and packets are copied between those and mbufs. So the kernel locks only a few
 * megabytes, and a backlog never starves the receive ring. Socket n belongs to queue n modulo the port's queues; only
 * the first of each queue sends. One thread may use a socket's receive and fill rings while another uses the other two.
 */
#include "dataplane/port/af_xdp.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <xdp/xsk.h>

#include "dataplane/packet/headers.h"
#include "dataplane/port/checksum.h"
#include "dataplane/shared/clock.h"

/*
 * A socket's receive frames hold some milliseconds of its traffic. A NIC has a queue for each CPU of the host, and each
 * then gets a smaller share of the traffic, so the sockets divide PORT_RECEIVE_FRAMES among them.
 */
#define MOST_RECEIVE_FRAMES 4096
#define LEAST_RECEIVE_FRAMES 512
#define PORT_RECEIVE_FRAMES 8192
#define SEND_FRAMES 512
/* The two sizes of a frame that the kernel allows. */
#define SMALL_FRAME_BYTES 2048
#define LARGE_FRAME_BYTES 4096
/*
 * In zero-copy mode the NIC is told how much a frame holds, rounded down: to 1,024 bytes by igb, igc and ixgbe, and to
 * 128 by i40e and ice. It spreads a longer packet over several frames, and some drivers deliver each as a packet.
 */
#define COARSEST_ROUNDING_BYTES 1024U
#define FINEST_ROUNDING_BYTES 128
/* The kernel frees the queue of a closed socket some time later. */
#define BUSY_PATIENCE_NS (2 * TB_SECOND_NS)
#define RETRY_US 10000

struct channel {
	struct xsk_umem *umem;
	struct xsk_socket *socket;
	uint8_t *frames;
	size_t frames_bytes;
	int fd;
	struct xsk_ring_cons arrived;
	struct xsk_ring_prod fill;

	struct xsk_ring_prod leaving __attribute__((aligned(64)));
	struct xsk_ring_cons completed;
	_Atomic bool is_behind; /* the kernel has not taken all of `leaving` */
	uint32_t free_count;
	uint64_t free_frames[SEND_FRAMES];
};

struct af_xdp {
	struct tb_port port;
	bool is_zero_copy;
	uint32_t frame_bytes, receive_frames, channel_count;
	struct {
		uint32_t channel;
	} __attribute__((aligned(64))) cursors[TB_MAX_LANES]; /* where each queue looks first */
	struct channel channels[];
};

/* The longest packet that is sure to arrive whole in a frame of this size. */
static uint32_t room_bytes(uint32_t frame_bytes, bool is_zero_copy)
{
	const uint32_t bytes = frame_bytes - XDP_PACKET_HEADROOM;

	return is_zero_copy ? RTE_ALIGN_FLOOR(bytes, COARSEST_ROUNDING_BYTES) : bytes;
}

/* Whether it ends where a NIC's buffer may, though its IP header says that more follows. */
static bool is_truncated(const uint8_t *frame, uint32_t bytes)
{
	struct tb_headers headers;

	if (bytes % FINEST_ROUNDING_BYTES || bytes < COARSEST_ROUNDING_BYTES)
		return false;
	tb_headers_parse(frame, bytes, &headers);
	if (headers.family == TB_FAMILY_OTHER)
		return false;

	const long ip_bytes = headers.family == TB_FAMILY_IPV4 ? tb_load_be16(headers.ip + 2)
							       : tb_load_be16(headers.ip + 4) + TB_IPV6_BYTES;

	return ip_bytes > frame + bytes - headers.ip;
}

static uint32_t unsent(const struct channel *channel)
{
	return __atomic_load_n(channel->leaving.producer, __ATOMIC_RELAXED) -
	       __atomic_load_n(channel->leaving.consumer, __ATOMIC_RELAXED);
}

/* Has the kernel send what waits. Any thread may. Returns false if the interface is down or gone. */
static bool kick(struct channel *channel, struct tb_port_counters *counters)
{
	int failure = 0;

	for (uint32_t left = unsent(channel); left;) {
		const uint32_t before = left;

		failure = sendto(channel->fd, NULL, 0, MSG_DONTWAIT, NULL, 0) < 0 ? errno : 0;
		if (failure == EBUSY) /* the device dropped one */
			tb_count(&counters->error_packets, 1);
		left = unsent(channel);
		if (!failure || left >= before)
			break;
	}
	atomic_store_explicit(&channel->is_behind, failure && unsent(channel), memory_order_relaxed);
	return failure != ENETDOWN && failure != ENXIO;
}

static uint16_t take(struct tb_port *port, uint16_t queue, struct channel *channel, struct rte_mbuf **packets,
		     uint16_t capacity)
{
	uint32_t from, to = 0;
	const uint32_t arrived = xsk_ring_cons__peek(&channel->arrived, capacity, &from);
	uint16_t count = 0;

	if (!arrived) {
		if (xsk_ring_prod__needs_wakeup(&channel->fill))
			recvfrom(channel->fd, NULL, 0, MSG_DONTWAIT, NULL, NULL);
		return 0;
	}
	/* This cannot fail: the ring has room for all the frames twice. */
	xsk_ring_prod__reserve(&channel->fill, arrived, &to);
	for (uint32_t i = 0; i < arrived; i++) {
		const struct xdp_desc *frame = xsk_ring_cons__rx_desc(&channel->arrived, from + i);
		struct rte_mbuf *packet = tb_port_new_packet(port, queue, frame->len);

		*xsk_ring_prod__fill_addr(&channel->fill, to + i) = frame->addr;
		if (!packet)
			continue;
		memcpy(rte_pktmbuf_mtod(packet, void *), channel->frames + frame->addr, frame->len);
		if (port->finishes_checksums)
			tb_checksum_finish_unmarked(rte_pktmbuf_mtod(packet, uint8_t *), frame->len);
		if (((struct af_xdp *)port)->is_zero_copy &&
		    is_truncated(rte_pktmbuf_mtod(packet, uint8_t *), frame->len))
			tb_count(&port->queues[queue].receiver.truncated_packets, 1);
		packets[count++] = packet;
	}
	xsk_ring_cons__release(&channel->arrived, arrived);
	xsk_ring_prod__submit(&channel->fill, arrived);
	return count;
}

static uint16_t receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	struct af_xdp *self = (struct af_xdp *)port;
	uint32_t *cursor = &self->cursors[queue].channel;
	const uint32_t first = *cursor;
	uint16_t count = 0;

	/* No further packet may come to push out those that the device had no room for. */
	if (atomic_load_explicit(&self->channels[queue].is_behind, memory_order_relaxed))
		kick(&self->channels[queue], &port->queues[queue].receiver);
	do {
		count += take(port, queue, &self->channels[*cursor], packets + count, capacity - count);
		*cursor = *cursor + port->queue_count < self->channel_count ? *cursor + port->queue_count : queue;
	} while (count < capacity && *cursor != first);
	return count;
}

static void reclaim(struct channel *channel)
{
	uint32_t from;
	const uint32_t count = xsk_ring_cons__peek(&channel->completed, SEND_FRAMES, &from);

	for (uint32_t i = 0; i < count; i++)
		channel->free_frames[channel->free_count++] = *xsk_ring_cons__comp_addr(&channel->completed, from + i);
	xsk_ring_cons__release(&channel->completed, count);
}

static uint16_t send_packets(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count)
{
	struct channel *channel = &((struct af_xdp *)port)->channels[queue];
	struct tb_port_counters *counters = &port->queues[queue].sender;
	uint32_t to = 0;

	/* Packets are not saved up for a link that is down. */
	if (atomic_load_explicit(&channel->is_behind, memory_order_relaxed) && !kick(channel, counters)) {
		tb_count(&counters->error_packets, count);
		rte_pktmbuf_free_bulk(packets, count);
		return count;
	}
	reclaim(channel);
	count = (uint16_t)xsk_ring_prod__reserve(&channel->leaving, RTE_MIN(count, channel->free_count), &to);
	for (uint16_t i = 0; i < count; i++) {
		struct xdp_desc *frame = xsk_ring_prod__tx_desc(&channel->leaving, to + i);

		*frame = (struct xdp_desc){ channel->free_frames[--channel->free_count], packets[i]->data_len, 0 };
		memcpy(channel->frames + frame->addr, rte_pktmbuf_mtod(packets[i], void *), frame->len);
	}
	xsk_ring_prod__submit(&channel->leaving, count);
	tb_count(&counters->sent_packets, count);
	rte_pktmbuf_free_bulk(packets, count);
	if (xsk_ring_prod__needs_wakeup(&channel->leaving))
		kick(channel, counters);
	return count;
}

static bool flush(struct tb_port *port, uint16_t queue)
{
	struct channel *channel = &((struct af_xdp *)port)->channels[queue];

	/* A link that is down is not waited for. */
	return !atomic_load_explicit(&channel->is_behind, memory_order_relaxed) ||
	       !kick(channel, &port->queues[queue].sender) || !unsent(channel);
}

static void read_counts(struct tb_port *port, struct tb_port_reading *reading)
{
	const struct af_xdp *self = (struct af_xdp *)port;
	struct tb_port_state *state = &reading->state;

	snprintf(state->driver, sizeof(state->driver), "af_xdp");
	state->zero_copy = self->is_zero_copy;
	for (const struct channel *channel = self->channels; channel < self->channels + self->channel_count;
	     channel++) {
		const uint32_t taken = __atomic_load_n(channel->arrived.consumer, __ATOMIC_ACQUIRE);
		struct xdp_statistics counts = { 0 };

		reading->waiting_packets += __atomic_load_n(channel->arrived.producer, __ATOMIC_RELAXED) - taken;
		getsockopt(channel->fd, SOL_XDP, XDP_STATISTICS, &counts, &(socklen_t){ sizeof(counts) });
		state->counters.missed_packets += counts.rx_dropped + counts.rx_ring_full;
		state->counters.error_packets += counts.rx_invalid_descs + counts.tx_invalid_descs;
	}
}

static void close_channel(struct channel *channel)
{
	xsk_socket__delete(channel->socket);
	xsk_umem__delete(channel->umem);
	if (channel->frames)
		munmap(channel->frames, channel->frames_bytes);
	memset(channel, 0, sizeof(*channel));
}

static void close_port(struct tb_port *port)
{
	struct af_xdp *self = (struct af_xdp *)port;

	for (uint16_t queue = 0; queue < port->queue_count; queue++)
		if (port->wait_fds[queue] >= 0 && port->wait_fds[queue] != self->channels[queue].fd)
			close(port->wait_fds[queue]);
	for (uint32_t i = 0; i < self->channel_count; i++)
		close_channel(&self->channels[i]);
	free(port);
}

static void hand_out_frames(const struct af_xdp *self, struct channel *channel, uint32_t send_frames)
{
	const uint64_t frame_bytes = self->frame_bytes;
	uint32_t to = 0;

	xsk_ring_prod__reserve(&channel->fill, self->receive_frames, &to);
	for (uint32_t i = 0; i < self->receive_frames; i++)
		*xsk_ring_prod__fill_addr(&channel->fill, to + i) = i * frame_bytes;
	xsk_ring_prod__submit(&channel->fill, self->receive_frames);
	for (; channel->free_count < send_frames; channel->free_count++)
		channel->free_frames[channel->free_count] = (self->receive_frames + channel->free_count) * frame_bytes;
}

/* Returns 0 or an errno. */
static int open_channel(struct af_xdp *self, const char *interface, uint32_t index)
{
	const struct xsk_umem_config memory = { .fill_size = 2 * self->receive_frames,
						.comp_size = SEND_FRAMES,
						.frame_size = self->frame_bytes };
	const struct xsk_socket_config rings = {
		.rx_size = self->receive_frames,
		.tx_size = SEND_FRAMES,
		.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
		.bind_flags = XDP_USE_NEED_WAKEUP | (self->is_zero_copy ? XDP_ZEROCOPY : XDP_COPY),
	};
	const uint32_t send_frames = index < self->port.queue_count ? SEND_FRAMES : 0;
	const size_t bytes = (size_t)(self->receive_frames + send_frames) * self->frame_bytes;
	struct channel *channel = &self->channels[index];
	void *frames = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (frames == MAP_FAILED)
		return errno;
	madvise(frames, bytes, MADV_HUGEPAGE);
	channel->frames = frames;
	channel->frames_bytes = bytes;

	int failure = -xsk_umem__create(&channel->umem, frames, bytes, &channel->fill, &channel->completed, &memory);

	/* A zero-copy driver fills the NIC's ring as the socket is bound. */
	if (!failure) {
		hand_out_frames(self, channel, send_frames);
		failure = -xsk_socket__create(&channel->socket, interface, index, channel->umem, &channel->arrived,
					      &channel->leaving, &rings);
	}
	if (failure)
		close_channel(channel);
	else
		channel->fd = xsk_socket__fd(channel->socket);
	return failure;
}

/* A queue with several sockets waits on all of them through an epoll descriptor. */
static bool add_to_wait_fd(struct af_xdp *self, uint32_t index)
{
	const uint32_t queue = index % self->port.queue_count;
	int *fd = &self->port.wait_fds[queue];

	self->cursors[queue].channel = queue;
	if (queue + self->port.queue_count >= self->channel_count) {
		*fd = self->channels[index].fd;
		return true;
	}
	if (*fd < 0)
		*fd = epoll_create1(EPOLL_CLOEXEC);
	return !epoll_ctl(*fd, EPOLL_CTL_ADD, self->channels[index].fd, &(struct epoll_event){ .events = EPOLLIN });
}

static int open_channels(struct af_xdp *self, const char *interface, struct tb_xdp_probe *probe)
{
	const uint64_t deadline_ns = tb_clock_ns() + BUSY_PATIENCE_NS;

	for (uint32_t i = 0; i < self->channel_count; i++) {
		int failure;

		while ((failure = open_channel(self, interface, i)) == EBUSY && tb_clock_ns() < deadline_ns)
			usleep(RETRY_US);
		if (failure)
			return failure;
		if (!add_to_wait_fd(self, i) || !tb_xdp_probe_add_socket(probe, i, self->channels[i].fd))
			return errno;
	}
	return 0;
}

/* Returns NULL, with errno. */
static struct af_xdp *open_in_mode(const struct tb_interface *interface, uint16_t queue_count,
				   struct tb_xdp_probe *probe, bool is_zero_copy)
{
	static const struct tb_port_driver driver = { receive, send_packets, flush, read_counts, close_port };
	const uint32_t needed_bytes = interface->mtu + TB_FRAMING_BYTES;
	struct af_xdp *self = (struct af_xdp *)tb_port_allocate(
		sizeof(*self) + interface->receive_queues * sizeof(struct channel), &driver);

	if (!self)
		return NULL;
	self->port.queue_count = queue_count;
	self->port.finishes_checksums = interface->is_virtual;
	self->is_zero_copy = is_zero_copy;
	self->frame_bytes =
		needed_bytes <= room_bytes(SMALL_FRAME_BYTES, is_zero_copy) ? SMALL_FRAME_BYTES : LARGE_FRAME_BYTES;
	self->channel_count = interface->receive_queues;
	self->receive_frames = MOST_RECEIVE_FRAMES;
	while (self->receive_frames > LEAST_RECEIVE_FRAMES &&
	       self->receive_frames * self->channel_count > PORT_RECEIVE_FRAMES)
		self->receive_frames /= 2;

	const int failure = open_channels(self, interface->name, probe);

	if (!failure)
		return self;
	close_port(&self->port);
	errno = failure;
	return NULL;
}

struct tb_port *tb_af_xdp_open(const struct tb_interface *interface, uint16_t queue_count, struct tb_xdp_probe *probe,
			       uint32_t *longest_bytes, struct tb_error *error)
{
	struct af_xdp *self = NULL;

	/* In zero-copy mode, virtio has stalled, and crashed Linux 7.3 when the port was opened again. */
	if (!interface->is_virtual && !tb_interface_has_driver(interface, "virtio_net") &&
	    interface->mtu + TB_FRAMING_BYTES <= room_bytes(LARGE_FRAME_BYTES, true))
		self = open_in_mode(interface, queue_count, probe, true);
	if (!self)
		self = open_in_mode(interface, queue_count, probe, false);
	if (self) {
		*longest_bytes = room_bytes(self->frame_bytes, self->is_zero_copy);
		return &self->port;
	}
	if (errno == ENOBUFS)
		tb_error_format(error,
				"its sockets cannot lock their memory; grant CAP_IPC_LOCK, or raise `ulimit -l`");
	else
		tb_error_format(error, "its sockets cannot be opened: %s", strerror(errno));
	return NULL;
}
