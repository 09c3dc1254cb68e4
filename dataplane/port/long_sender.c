#include "dataplane/port/long_sender.h"

#include <errno.h>
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

/* A slot is busy until the NIC has sent its frame. The socket's buffer holds about this many full frames too. */
#define SLOTS 128
#define DATA_OFFSET (TPACKET2_HDRLEN - sizeof(struct sockaddr_ll))

struct tb_long_sender {
	int fd;
	uint8_t *ring;
	size_t slot_bytes;
	uint32_t next_slot;
};

static bool set_up(struct tb_long_sender *sender, int interface)
{
	const struct tpacket_req shape = { sender->slot_bytes, SLOTS, sender->slot_bytes, SLOTS };
	const struct sockaddr_ll address = { .sll_family = AF_PACKET, .sll_ifindex = interface };

	if (sender->fd < 0 || setsockopt(sender->fd, SOL_PACKET, PACKET_VERSION, &(int){ TPACKET_V2 }, sizeof(int)) ||
	    setsockopt(sender->fd, SOL_PACKET, PACKET_VNET_HDR, &(int){ 1 }, sizeof(int)) ||
	    setsockopt(sender->fd, SOL_PACKET, PACKET_TX_RING, &shape, sizeof(shape)) ||
	    bind(sender->fd, (const struct sockaddr *)&address, sizeof(address)))
		return false;

	void *ring = mmap(NULL, SLOTS * sender->slot_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, sender->fd, 0);

	sender->ring = ring == MAP_FAILED ? NULL : ring;
	return sender->ring;
}

struct tb_long_sender *tb_long_sender_open(int interface, uint32_t longest_bytes)
{
	const size_t page_bytes = getpagesize();
	struct tb_long_sender *sender = calloc(1, sizeof(*sender));

	if (!sender)
		return NULL;
	sender->fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	sender->slot_bytes =
		((DATA_OFFSET + sizeof(struct virtio_net_hdr) + longest_bytes) / page_bytes + 1) * page_bytes;
	if (set_up(sender, interface))
		return sender;
	tb_long_sender_close(sender);
	return NULL;
}

bool tb_long_sender_send(struct tb_long_sender *sender, const void *frame, uint32_t bytes)
{
	struct tpacket2_hdr *slot = (struct tpacket2_hdr *)(sender->ring + sender->next_slot * sender->slot_bytes);
	const struct virtio_net_hdr no_offloads = { .hdr_len = bytes };
	uint8_t *data = (uint8_t *)slot + DATA_OFFSET;

	/* The kernel is the partner of the atomics. */
	if (__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_SENDING) {
		errno = EAGAIN;
		return false;
	}
	if (DATA_OFFSET + sizeof(no_offloads) + bytes > sender->slot_bytes) {
		errno = EMSGSIZE;
		return false;
	}
	memcpy(mempcpy(data, &no_offloads, sizeof(no_offloads)), frame, bytes);
	slot->tp_len = sizeof(no_offloads) + bytes;
	__atomic_store_n(&slot->tp_status, TP_STATUS_SEND_REQUEST, __ATOMIC_RELEASE);

	/* After a failure the kernel stays at this slot, which the next frame takes. */
	if (send(sender->fd, NULL, 0, MSG_DONTWAIT) <= 0)
		return false;
	sender->next_slot = (sender->next_slot + 1) % SLOTS;
	return true;
}

void tb_long_sender_close(struct tb_long_sender *sender)
{
	if (!sender)
		return;
	if (sender->ring)
		munmap(sender->ring, SLOTS * sender->slot_bytes);
	if (sender->fd >= 0)
		close(sender->fd);
	free(sender);
}
