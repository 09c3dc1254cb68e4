/*
 * The two VLANs may be served by different threads, so each physical queue has a lock for each direction. Whoever
 * receives sorts the burst, and leaves the other VLAN's frames in its inbox.
 */
#include "dataplane/port/trunk.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <rte_ether.h>

#include "dataplane/packet/headers.h"

#define ADDRESS_BYTES ((size_t)2 * RTE_ETHER_ADDR_LEN)
#define VLAN_ID_MASK 0xfff

struct inbox {
	uint32_t first, count;
	int event_fd; /* readable while it has frames; -1 if workers do not wait on this port */
	struct rte_mbuf *packets[TB_TRUNK_HELD_PACKETS];
};

struct shared_queue {
	pthread_mutex_t receiving, sending;
	struct inbox inboxes[TB_LINKS];
};

struct vlan_port {
	struct tb_port port;
	struct tb_trunk *trunk;
	enum tb_link_id side;
};

struct tb_trunk {
	struct tb_port *physical;
	struct vlan_port *ports[TB_LINKS];
	uint16_t vlans[TB_LINKS];
	struct shared_queue queues[];
};

/* Returns the side whose VLAN the frame is in, or TB_LINKS. */
static enum tb_link_id side_of(const struct tb_trunk *trunk, const struct rte_mbuf *packet)
{
	const uint8_t *tag = rte_pktmbuf_mtod_offset(packet, const uint8_t *, ADDRESS_BYTES);

	if (packet->data_len < RTE_ETHER_HDR_LEN + TB_TAG_BYTES ||
	    (tb_load_be16(tag) != RTE_ETHER_TYPE_VLAN && tb_load_be16(tag) != RTE_ETHER_TYPE_QINQ))
		return TB_LINKS;

	const uint16_t id = tb_load_be16(tag + 2) & VLAN_ID_MASK;

	return id == trunk->vlans[TB_LINK_UP] ? TB_LINK_UP : id == trunk->vlans[TB_LINK_DOWN] ? TB_LINK_DOWN : TB_LINKS;
}

/* The tag's type and control field wait in two fields of the mbuf that no driver reads without an offload flag. */
static void remove_tag(struct rte_mbuf *packet)
{
	uint8_t *frame = rte_pktmbuf_mtod(packet, uint8_t *);

	packet->vlan_tci_outer = tb_load_be16(frame + ADDRESS_BYTES);
	packet->vlan_tci = tb_load_be16(frame + ADDRESS_BYTES + 2);
	memmove(frame + TB_TAG_BYTES, frame, ADDRESS_BYTES);
	rte_pktmbuf_adj(packet, TB_TAG_BYTES);
}

/* There is headroom for it, since the frame came with one. */
static void add_tag(struct rte_mbuf *packet, uint16_t vlan)
{
	const uint16_t tag[] = { htobe16(packet->vlan_tci_outer), htobe16((packet->vlan_tci & ~VLAN_ID_MASK) | vlan) };

	rte_pktmbuf_prepend(packet, TB_TAG_BYTES);

	uint8_t *frame = rte_pktmbuf_mtod(packet, uint8_t *);

	memmove(frame, frame + TB_TAG_BYTES, ADDRESS_BYTES);
	memcpy(frame + ADDRESS_BYTES, tag, TB_TAG_BYTES);
}

static bool put(struct inbox *inbox, struct rte_mbuf *packet)
{
	if (inbox->count == TB_TRUNK_HELD_PACKETS)
		return false;
	if (!inbox->count && inbox->event_fd >= 0)
		eventfd_write(inbox->event_fd, 1);
	inbox->packets[(inbox->first + inbox->count++) % TB_TRUNK_HELD_PACKETS] = packet;
	return true;
}

static uint16_t take(struct inbox *inbox, struct rte_mbuf **packets, uint16_t capacity)
{
	const uint16_t count = RTE_MIN(inbox->count, (uint32_t)capacity);

	for (uint16_t i = 0; i < count; i++)
		packets[i] = inbox->packets[inbox->first++ % TB_TRUNK_HELD_PACKETS];
	inbox->count -= count;
	if (count && !inbox->count && inbox->event_fd >= 0)
		eventfd_read(inbox->event_fd, &(eventfd_t){ 0 });
	return count;
}

/* Keeps this VLAN's frames at the front of the burst, and returns how many they are. */
static uint16_t sort(const struct vlan_port *self, uint16_t queue, struct rte_mbuf **packets, uint16_t count)
{
	struct tb_trunk *trunk = self->trunk;
	uint16_t kept = 0;

	for (uint16_t i = 0; i < count; i++) {
		const enum tb_link_id side = side_of(trunk, packets[i]);

		if (side == TB_LINKS) {
			tb_count(&trunk->physical->queues[queue].receiver.other_vlan_packets, 1);
			rte_pktmbuf_free(packets[i]);
			continue;
		}
		remove_tag(packets[i]);
		if (side == self->side) {
			packets[kept++] = packets[i];
		} else if (!put(&trunk->queues[queue].inboxes[side], packets[i])) {
			tb_count(&trunk->ports[side]->port.queues[queue].receiver.missed_packets, 1);
			rte_pktmbuf_free(packets[i]);
		}
	}
	return kept;
}

static uint16_t receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity)
{
	const struct vlan_port *self = (struct vlan_port *)port;
	struct shared_queue *shared = &self->trunk->queues[queue];

	pthread_mutex_lock(&shared->receiving);

	uint16_t count = take(&shared->inboxes[self->side], packets, capacity);

	if (!count)
		count = sort(self, queue, packets, tb_port_receive(self->trunk->physical, queue, packets, capacity));
	pthread_mutex_unlock(&shared->receiving);
	return count;
}

static uint16_t send_packets(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count)
{
	const struct vlan_port *self = (struct vlan_port *)port;
	struct tb_trunk *trunk = self->trunk;

	for (uint16_t i = 0; i < count; i++)
		add_tag(packets[i], trunk->vlans[self->side]);
	pthread_mutex_lock(&trunk->queues[queue].sending);

	const uint16_t taken = tb_port_send(trunk->physical, queue, packets, count);

	pthread_mutex_unlock(&trunk->queues[queue].sending);
	for (uint16_t i = taken; i < count; i++)
		remove_tag(packets[i]);
	tb_count(&port->queues[queue].sender.sent_packets, taken);
	return taken;
}

static bool flush(struct tb_port *port, uint16_t queue)
{
	struct tb_trunk *trunk = ((struct vlan_port *)port)->trunk;

	pthread_mutex_lock(&trunk->queues[queue].sending);

	const bool is_done = tb_port_flush(trunk->physical, queue);

	pthread_mutex_unlock(&trunk->queues[queue].sending);
	return is_done;
}

/* A VLAN's worker wakes for its inbox, and for the physical queue. */
static bool open_wait_fd(struct tb_trunk *trunk, enum tb_link_id side, uint16_t queue)
{
	const int physical_fd = tb_port_wait_fd(trunk->physical, queue);
	struct epoll_event readable = { .events = EPOLLIN };

	if (physical_fd < 0)
		return true;

	const int event_fd = trunk->queues[queue].inboxes[side].event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	const int fd = trunk->ports[side]->port.wait_fds[queue] = epoll_create1(EPOLL_CLOEXEC);

	return !epoll_ctl(fd, EPOLL_CTL_ADD, physical_fd, &readable) &&
	       !epoll_ctl(fd, EPOLL_CTL_ADD, event_fd, &readable);
}

static bool open_vlan(struct tb_trunk *trunk, enum tb_link_id side)
{
	static const struct tb_port_driver driver = { .receive = receive, .send = send_packets, .flush = flush };
	struct vlan_port *self = trunk->ports[side] = (struct vlan_port *)tb_port_allocate(sizeof(*self), &driver);

	if (!self)
		return false;
	self->trunk = trunk;
	self->side = side;
	self->port.queue_count = trunk->physical->queue_count;
	for (uint16_t queue = 0; queue < self->port.queue_count; queue++)
		if (!open_wait_fd(trunk, side, queue))
			return false;
	return true;
}

struct tb_trunk *tb_trunk_open(struct tb_port *physical, const uint16_t vlans[TB_LINKS])
{
	struct tb_trunk *trunk = calloc(1, sizeof(*trunk) + physical->queue_count * sizeof(*trunk->queues));

	if (!trunk)
		return NULL;
	trunk->physical = physical;
	memcpy(trunk->vlans, vlans, sizeof(trunk->vlans));
	for (struct shared_queue *shared = trunk->queues; shared < trunk->queues + physical->queue_count; shared++) {
		pthread_mutex_init(&shared->receiving, NULL);
		pthread_mutex_init(&shared->sending, NULL);
		shared->inboxes[0].event_fd = shared->inboxes[1].event_fd = -1;
	}
	if (open_vlan(trunk, TB_LINK_UP) && open_vlan(trunk, TB_LINK_DOWN))
		return trunk;
	tb_trunk_close(trunk);
	return NULL;
}

struct tb_port *tb_trunk_port(const struct tb_trunk *trunk, enum tb_link_id side)
{
	return &trunk->ports[side]->port;
}

void tb_trunk_close(struct tb_trunk *trunk)
{
	for (int side = 0; trunk && side < TB_LINKS && trunk->ports[side]; side++) {
		for (uint16_t queue = 0; queue < trunk->physical->queue_count; queue++) {
			struct inbox *inbox = &trunk->queues[queue].inboxes[side];

			for (struct rte_mbuf *packet; take(inbox, &packet, 1);)
				rte_pktmbuf_free(packet);
			if (inbox->event_fd >= 0)
				close(inbox->event_fd);
			if (trunk->ports[side]->port.wait_fds[queue] >= 0)
				close(trunk->ports[side]->port.wait_fds[queue]);
		}
		free(trunk->ports[side]);
	}
	free(trunk);
}
