/*
 * Frames arrive in a mapped ring, each behind a virtio header that describes its offloads. One that is too long for
 * its slot also waits whole in the socket's queue, in the same order.
 */
#include "dataplane/port/af_packet.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/port/checksum.h"
#include "dataplane/port/long_sender.h"
#include "dataplane/port/segments.h"

#define SLOT_BYTES 2048
#define SLOTS 4096
#define BLOCK_BYTES 65536
#define RING_BYTES ((size_t)SLOTS * SLOT_BYTES)
#define LONG_QUEUE_BYTES (16 << 20)
#define LONGEST_BYTES (65536 + 256) /* the largest IP packet, with the headers before it */
#define SEND_BATCH 64
/* The most frames that a super-packet stands for: 64 KiB in TCP's least default segments of 536 bytes. */
#define MOST_SEGMENTS 128

struct queue {
	int receive_fd, send_fd;
	uint8_t *ring;
	uint64_t taken_slots;
	struct tb_long_sender *long_sender;
	struct tb_segments segments;
	uint8_t whole[sizeof(struct virtio_net_hdr) + LONGEST_BYTES];
} __attribute__((aligned(64)));

struct af_packet {
	struct tb_port port;
	uint64_t filled_slots, missed_packets;
	struct queue queues[];
};

struct arrival {
	struct virtio_net_hdr offloads;
	uint8_t *frame;
	uint32_t bytes;
};

static bool fetch_whole(struct queue *queue, uint32_t bytes)
{
	ssize_t length = recv(queue->receive_fd, queue->whole, sizeof(queue->whole), MSG_DONTWAIT);

	/* The news that the interface went down comes first, once. */
	if (length < 0 && errno == ENETDOWN)
		length = recv(queue->receive_fd, queue->whole, sizeof(queue->whole), MSG_DONTWAIT);
	return length == (ssize_t)(sizeof(struct virtio_net_hdr) + bytes);
}

/* The tag takes the place of the virtio header's end. */
static void put_tag_back(struct arrival *arrival, const struct tpacket2_hdr *slot)
{
	const uint16_t type = slot->tp_status & TP_STATUS_VLAN_TPID_VALID ? slot->tp_vlan_tpid : ETH_P_8021Q;
	const uint16_t tag[] = { htobe16(type), htobe16(slot->tp_vlan_tci) };

	arrival->frame = memmove(arrival->frame - TB_TAG_BYTES, arrival->frame, (size_t)2 * ETH_ALEN);
	memcpy(arrival->frame + 2 * ETH_ALEN, tag, TB_TAG_BYTES);
	arrival->bytes += TB_TAG_BYTES;
	arrival->offloads.csum_start += TB_TAG_BYTES;
}

static bool read_slot(struct queue *queue, struct tpacket2_hdr *slot, struct arrival *arrival,
		      struct tb_port_counters *counters)
{
	const bool is_queued = slot->tp_status & TP_STATUS_COPY;

	if (is_queued ? !fetch_whole(queue, slot->tp_len) : slot->tp_snaplen < slot->tp_len) {
		tb_count(is_queued ? &counters->error_packets : &counters->missed_packets, 1);
		return false;
	}
	arrival->frame = is_queued ? queue->whole + sizeof(arrival->offloads) : (uint8_t *)slot + slot->tp_mac;
	arrival->bytes = slot->tp_len;
	memcpy(&arrival->offloads, arrival->frame - sizeof(arrival->offloads), sizeof(arrival->offloads));
	if (slot->tp_status & TP_STATUS_VLAN_VALID)
		put_tag_back(arrival, slot);
	/* A super-packet may outlast this burst, and its slot does not. */
	if (!is_queued && arrival->offloads.gso_type)
		arrival->frame = memcpy(queue->whole, arrival->frame, arrival->bytes);
	return true;
}

/* Returns NULL for a frame that is lost, and for a super-packet, whose segments follow. */
static struct rte_mbuf *take_slot(struct af_packet *self, uint16_t index, struct tpacket2_hdr *slot)
{
	struct tb_port_counters *counters = &self->port.queues[index].receiver;
	struct queue *queue = &self->queues[index];
	struct arrival arrival;

	if (!read_slot(queue, slot, &arrival, counters))
		return NULL;

	const struct virtio_net_hdr *offloads = &arrival.offloads;
	const uint32_t start = offloads->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM ? offloads->csum_start : 0;

	if (offloads->gso_type) {
		if (!tb_segments_begin(&queue->segments, arrival.frame, arrival.bytes, start, offloads->gso_size))
			tb_count(&counters->error_packets, 1);
		return NULL;
	}
	if (start && !tb_checksum_finish(arrival.frame, arrival.bytes, start, offloads->csum_offset)) {
		tb_count(&counters->error_packets, 1);
		return NULL;
	}

	struct rte_mbuf *packet = tb_port_new_packet(&self->port, index, arrival.bytes);

	if (packet)
		memcpy(rte_pktmbuf_mtod(packet, void *), arrival.frame, arrival.bytes);
	return packet;
}

static uint16_t take_segments(struct af_packet *self, uint16_t index, struct rte_mbuf **packets, uint16_t capacity)
{
	struct tb_segments *segments = &self->queues[index].segments;
	uint16_t count = 0;

	for (uint32_t bytes; count < capacity && (bytes = tb_segments_next_bytes(segments));) {
		struct rte_mbuf *packet = tb_port_new_packet(&self->port, index, bytes);

		tb_segments_take(segments, packet ? rte_pktmbuf_mtod(packet, uint8_t *) : NULL);
		if (packet)
			packets[count++] = packet;
	}
	return count;
}

/* Segments are left over only after a full burst, so the worker comes back for them before it sleeps. */
static uint16_t receive(struct tb_port *port, uint16_t index, struct rte_mbuf **packets, uint16_t capacity)
{
	struct af_packet *self = (struct af_packet *)port;
	struct queue *queue = &self->queues[index];
	uint16_t count = take_segments(self, index, packets, capacity);

	for (uint16_t tries = 0; tries < capacity && count < capacity; tries++) {
		struct tpacket2_hdr *slot =
			(struct tpacket2_hdr *)(queue->ring + queue->taken_slots % SLOTS * SLOT_BYTES);

		/* The kernel is the partner of both atomics. */
		if (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
			break;
		packets[count] = take_slot(self, index, slot);
		count += packets[count] ? 1 : take_segments(self, index, packets + count, capacity - count);
		__atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
		tb_count(&queue->taken_slots, 1);
	}
	return count;
}

static int send_batch(int fd, struct rte_mbuf **packets, uint16_t count)
{
	struct mmsghdr messages[SEND_BATCH];
	struct iovec frames[SEND_BATCH];

	for (uint16_t i = 0; i < count; i++) {
		frames[i] = (struct iovec){ rte_pktmbuf_mtod(packets[i], void *), packets[i]->data_len };
		messages[i] = (struct mmsghdr){ .msg_hdr = { .msg_iov = &frames[i], .msg_iovlen = 1 } };
	}
	return sendmmsg(fd, messages, count, MSG_DONTWAIT);
}

/* Only a full socket is worth waiting for. A frame that fails otherwise must not hold up those behind it. */
static uint16_t send_packets(struct tb_port *port, uint16_t index, struct rte_mbuf **packets, uint16_t count)
{
	const struct queue *queue = &((struct af_packet *)port)->queues[index];
	struct tb_port_counters *counters = &port->queues[index].sender;
	uint16_t taken = 0;

	while (taken < count) {
		int sent = send_batch(queue->send_fd, packets + taken, RTE_MIN(count - taken, SEND_BATCH));

		if (sent < 0 && errno == EMSGSIZE)
			sent = tb_long_sender_send(queue->long_sender, rte_pktmbuf_mtod(packets[taken], void *),
						   packets[taken]->data_len)
				       ? 1
				       : -1;
		if (sent < 0 && errno == EAGAIN)
			break;
		tb_count(sent > 0 ? &counters->sent_packets : &counters->error_packets, RTE_MAX(sent, 1));
		taken += RTE_MAX(sent, 1);
	}
	rte_pktmbuf_free_bulk(packets, taken);
	return taken;
}

static void read_counts(struct tb_port *port, struct tb_port_reading *reading)
{
	struct af_packet *self = (struct af_packet *)port;
	uint64_t taken_slots = 0;

	for (uint16_t i = 0; i < port->queue_count; i++) {
		struct tpacket_stats counts = { 0 };
		int pending;

		taken_slots += __atomic_load_n(&self->queues[i].taken_slots, __ATOMIC_RELAXED);
		/* Reading clears each. An error that stayed would keep the worker from sleeping. */
		getsockopt(self->queues[i].receive_fd, SOL_PACKET, PACKET_STATISTICS, &counts,
			   &(socklen_t){ sizeof(counts) });
		getsockopt(self->queues[i].receive_fd, SOL_SOCKET, SO_ERROR, &pending, &(socklen_t){ sizeof(pending) });
		self->filled_slots += counts.tp_packets - counts.tp_drops;
		self->missed_packets += counts.tp_drops;
	}
	snprintf(reading->state.driver, sizeof(reading->state.driver), "af_packet");
	reading->state.counters.missed_packets += self->missed_packets;
	reading->waiting_packets += (self->filled_slots - taken_slots) * MOST_SEGMENTS;
}

static void close_port(struct tb_port *port)
{
	for (uint16_t i = 0; i < port->queue_count; i++) {
		const struct queue *queue = &((struct af_packet *)port)->queues[i];

		tb_long_sender_close(queue->long_sender);
		if (queue->ring)
			munmap(queue->ring, RING_BYTES);
		if (queue->receive_fd >= 0)
			close(queue->receive_fd);
		if (queue->send_fd >= 0)
			close(queue->send_fd);
	}
	free(port);
}

static bool set(int fd, int level, int option, int value)
{
	return !setsockopt(fd, level, option, &value, sizeof(value));
}

static bool bind_to(int fd, int interface, uint16_t protocol)
{
	const struct sockaddr_ll address = { .sll_family = AF_PACKET,
					     .sll_protocol = htobe16(protocol),
					     .sll_ifindex = interface };

	return !bind(fd, (const struct sockaddr *)&address, sizeof(address));
}

/* Lets in this much of each frame that arrives, and nothing of those that leave. */
static bool admit(int fd, uint32_t bytes)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, 0),
		BPF_STMT(BPF_RET | BPF_K, bytes),
	};
	const struct sock_fprog filter = { RTE_DIM(code), code };

	/* This spares the kernel a copy of each frame that leaves, but a group of sockets does not heed it. */
	set(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
	return !setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
}

static bool open_queue(struct queue *queue, const struct tb_interface *interface)
{
	const struct tpacket_req shape = { BLOCK_BYTES, RING_BYTES / BLOCK_BYTES, SLOT_BYTES, SLOTS };
	const int fd = queue->receive_fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

	queue->send_fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	if (fd < 0 || queue->send_fd < 0 || !bind_to(queue->send_fd, interface->index, 0) || !admit(fd, 0) ||
	    !set(fd, SOL_PACKET, PACKET_VERSION, TPACKET_V2) || !set(fd, SOL_PACKET, PACKET_VNET_HDR, 1) ||
	    !set(fd, SOL_PACKET, PACKET_COPY_THRESH, 1) ||
	    setsockopt(fd, SOL_PACKET, PACKET_RX_RING, &shape, sizeof(shape)))
		return false;
	if (!set(fd, SOL_SOCKET, SO_RCVBUFFORCE, LONG_QUEUE_BYTES))
		set(fd, SOL_SOCKET, SO_RCVBUF, LONG_QUEUE_BYTES);

	void *ring = mmap(NULL, RING_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	queue->ring = ring == MAP_FAILED ? NULL : ring;
	queue->long_sender = tb_long_sender_open(interface->index, interface->mtu + TB_FRAMING_BYTES);
	return queue->ring && queue->long_sender && bind_to(fd, interface->index, ETH_P_ALL);
}

/* The kernel then shares the frames among the sockets by a hash of their flow. */
static bool form_group(struct af_packet *self)
{
	int group;

	if (!set(self->queues[0].receive_fd, SOL_PACKET, PACKET_FANOUT,
		 (PACKET_FANOUT_HASH | PACKET_FANOUT_FLAG_UNIQUEID) << 16) ||
	    getsockopt(self->queues[0].receive_fd, SOL_PACKET, PACKET_FANOUT, &group, &(socklen_t){ sizeof(group) }))
		return false;
	for (uint16_t i = 1; i < self->port.queue_count; i++)
		if (!set(self->queues[i].receive_fd, SOL_PACKET, PACKET_FANOUT,
			 PACKET_FANOUT_HASH << 16 | (group & 0xffff)))
			return false;
	return true;
}

/* Until the group stands, every socket would get every frame, so none is let in before. */
static bool open_queues(struct af_packet *self, const struct tb_interface *interface, uint16_t count, int filter_fd)
{
	while (self->port.queue_count < count)
		if (!open_queue(&self->queues[self->port.queue_count++], interface))
			return false;
	if (count > 1 && !form_group(self))
		return false;
	for (uint16_t i = 0; i < count; i++) {
		self->port.wait_fds[i] = self->queues[i].receive_fd;
		if (!(filter_fd < 0 ? admit(self->queues[i].receive_fd, UINT32_MAX)
				    : set(self->queues[i].receive_fd, SOL_SOCKET, SO_ATTACH_BPF, filter_fd)))
			return false;
	}
	return true;
}

struct tb_port *tb_af_packet_open(const struct tb_interface *interface, uint16_t queue_count, int filter_fd,
				  struct tb_error *error)
{
	static const struct tb_port_driver driver = { receive, send_packets, NULL, read_counts, close_port };
	struct tb_port *port = tb_port_allocate(sizeof(struct af_packet) + queue_count * sizeof(struct queue), &driver);

	if (port && open_queues((struct af_packet *)port, interface, queue_count, filter_fd))
		return port;
	tb_error_format(error, "cannot open it with AF_PACKET: %s; run `tailbound doctor`", strerror(errno));
	if (port)
		close_port(port);
	return NULL;
}
