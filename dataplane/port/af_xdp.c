/*
 * Each socket has frames of its own, and packets are copied between those and mbufs. So the kernel locks only a few
 * megabytes, and a backlog never starves the receive ring. Socket n belongs to queue n modulo the port's queues; only
 * the first of each queue sends. One thread may use a socket's receive and fill rings while another uses the other two.
 */
#include "dataplane/port/af_xdp.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <xdp/xsk.h>

#include "dataplane/port/checksum.h"
#include "dataplane/shared/clock.h"

#define RECEIVE_FRAMES 4096
#define SEND_FRAMES 512
#define SMALL_FRAME_BYTES 2048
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
	uint32_t frame_bytes, channel_count;
	struct {
		uint32_t channel;
	} __attribute__((aligned(64))) turns[TB_MAX_LANES]; /* where each queue looks first */
	struct channel channels[];
};

static uint32_t frame_bytes_for(uint32_t mtu)
{
	return XDP_PACKET_HEADROOM + mtu + TB_FRAMING_BYTES <= SMALL_FRAME_BYTES ? SMALL_FRAME_BYTES
										 : 2 * SMALL_FRAME_BYTES;
}

uint32_t tb_af_xdp_longest_bytes(uint32_t mtu)
{
	return frame_bytes_for(mtu) - XDP_PACKET_HEADROOM;
}

static uint32_t unsent(const struct channel *channel)
{
	return __atomic_load_n(channel->leaving.producer, __ATOMIC_RELAXED) -
	       __atomic_load_n(channel->leaving.consumer, __ATOMIC_RELAXED);
}

/* Has the kernel send what waits. Any thread may. Returns false if the interface is down or gone. */
static bool kick(struct channel *channel, struct tb_queue_counters *tally)
{
	int failure = 0;

	for (uint32_t left = unsent(channel); left;) {
		const uint32_t before = left;

		failure = sendto(channel->fd, NULL, 0, MSG_DONTWAIT, NULL, 0) < 0 ? errno : 0;
		if (failure == EBUSY) /* the device dropped one */
			tb_count(&tally->error_packets, 1);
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
		packets[count++] = packet;
	}
	xsk_ring_cons__release(&channel->arrived, arrived);
	xsk_ring_prod__submit(&channel->fill, arrived);
	return count;
}

static uint16_t receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	struct af_xdp *self = (struct af_xdp *)port;
	uint32_t *turn = &self->turns[queue].channel;
	const uint32_t first = *turn;
	uint16_t count = 0;

	/* No further packet may come to push out those that the device had no room for. */
	if (atomic_load_explicit(&self->channels[queue].is_behind, memory_order_relaxed))
		kick(&self->channels[queue], &port->received[queue]);
	do {
		count += take(port, queue, &self->channels[*turn], packets + count, capacity - count);
		*turn = *turn + port->queue_count < self->channel_count ? *turn + port->queue_count : queue;
	} while (count < capacity && *turn != first);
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
	struct tb_queue_counters *tally = &port->sent[queue];
	uint32_t to = 0;

	/* Packets are not saved up for a link that is down. */
	if (atomic_load_explicit(&channel->is_behind, memory_order_relaxed) && !kick(channel, tally)) {
		tb_count(&tally->error_packets, count);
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
	tb_count(&tally->packets, count);
	rte_pktmbuf_free_bulk(packets, count);
	if (xsk_ring_prod__needs_wakeup(&channel->leaving))
		kick(channel, tally);
	return count;
}

static void read_counts(struct tb_port *port, struct tb_port_state *state)
{
	const struct af_xdp *self = (struct af_xdp *)port;

	state->driver = "af_xdp";
	for (uint32_t i = 0; i < self->channel_count; i++) {
		struct xdp_statistics counts = { 0 };

		getsockopt(self->channels[i].fd, SOL_XDP, XDP_STATISTICS, &counts, &(socklen_t){ sizeof(counts) });
		state->missed_packets += counts.rx_dropped + counts.rx_ring_full;
		state->error_packets += counts.rx_invalid_descs + counts.tx_invalid_descs;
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

static void hand_out_frames(struct channel *channel, uint64_t frame_bytes, uint32_t send_frames)
{
	uint32_t to = 0;

	xsk_ring_prod__reserve(&channel->fill, RECEIVE_FRAMES, &to);
	for (uint32_t i = 0; i < RECEIVE_FRAMES; i++)
		*xsk_ring_prod__fill_addr(&channel->fill, to + i) = i * frame_bytes;
	xsk_ring_prod__submit(&channel->fill, RECEIVE_FRAMES);
	for (; channel->free_count < send_frames; channel->free_count++)
		channel->free_frames[channel->free_count] = (RECEIVE_FRAMES + channel->free_count) * frame_bytes;
}

/* Returns 0 or an errno. */
static int open_channel(struct af_xdp *self, const char *interface, uint32_t index)
{
	const struct xsk_umem_config memory = { 2 * RECEIVE_FRAMES, SEND_FRAMES, self->frame_bytes, 0, 0 };
	const struct xsk_socket_config rings = {
		.rx_size = RECEIVE_FRAMES,
		.tx_size = SEND_FRAMES,
		.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
		.bind_flags = XDP_USE_NEED_WAKEUP,
	};
	const uint32_t send_frames = index < self->port.queue_count ? SEND_FRAMES : 0;
	const size_t bytes = (size_t)(RECEIVE_FRAMES + send_frames) * self->frame_bytes;
	struct channel *channel = &self->channels[index];
	void *frames = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (frames == MAP_FAILED)
		return errno;
	madvise(frames, bytes, MADV_HUGEPAGE);
	channel->frames = frames;
	channel->frames_bytes = bytes;

	int failure = -xsk_umem__create(&channel->umem, frames, bytes, &channel->fill, &channel->completed, &memory);

	if (!failure)
		failure = -xsk_socket__create(&channel->socket, interface, index, channel->umem, &channel->arrived,
					      &channel->leaving, &rings);
	if (failure) {
		close_channel(channel);
		return failure;
	}
	channel->fd = xsk_socket__fd(channel->socket);
	hand_out_frames(channel, self->frame_bytes, send_frames);
	return 0;
}

/* A queue with several sockets waits on all of them through an epoll descriptor. */
static bool add_to_wait_fd(struct af_xdp *self, uint32_t index)
{
	const uint32_t queue = index % self->port.queue_count;
	int *fd = &self->port.wait_fds[queue];

	self->turns[queue].channel = queue;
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

struct tb_port *tb_af_xdp_open(const struct tb_interface *interface, uint16_t queue_count, struct tb_xdp_probe *probe,
			       struct tb_error *error)
{
	static const struct tb_port_driver driver = { receive, send_packets, read_counts, close_port };
	struct af_xdp *self = (struct af_xdp *)tb_port_allocate(
		sizeof(*self) + interface->receive_queues * sizeof(struct channel), &driver);

	if (!self) {
		tb_error_format(error, "out of memory for its sockets");
		return NULL;
	}
	self->port.queue_count = queue_count;
	self->port.finishes_checksums = interface->is_virtual;
	self->frame_bytes = frame_bytes_for(interface->mtu);
	self->channel_count = interface->receive_queues;

	const int failure = open_channels(self, interface->name, probe);

	if (!failure)
		return &self->port;
	if (failure == ENOBUFS)
		tb_error_format(error,
				"its sockets cannot lock their memory; grant CAP_IPC_LOCK, or raise `ulimit -l`");
	else
		tb_error_format(error, "its sockets cannot be opened: %s", strerror(failure));
	close_port(&self->port);
	return NULL;
}
