#include "controller/watch/doctor/listen.h"

#include <endian.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "dataplane/port/orientation.h"
#include "dataplane/shared/clock.h"

/* Too short to be noticed in a command, and enough for a link that carries a hundred frames a second. */
#define LISTENING_NS (300 * TB_MILLISECOND_NS)
#define MOST_FRAMES 200

static int open_socket(int index)
{
	const struct sockaddr_ll address = { .sll_family = AF_PACKET,
					     .sll_protocol = htobe16(ETH_P_ALL),
					     .sll_ifindex = index };
	const int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	if (fd < 0)
		return -1;
	if (!setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){ 1 }, sizeof(int)) &&
	    !bind(fd, (const struct sockaddr *)&address, sizeof(address)))
		return fd;
	close(fd);
	return -1;
}

bool tb_doctor_hears_swapped_ports(const struct tb_interface interfaces[TB_LINKS], const struct tb_plan *plan)
{
	const uint64_t end_ns = tb_clock_ns() + LISTENING_NS;
	struct tb_orientation orientation = { 0 };
	struct pollfd watches[TB_LINKS];

	tb_orientation_follow(&orientation, plan);
	for (int port = 0; port < TB_LINKS; port++)
		watches[port] = (struct pollfd){ .fd = open_socket(interfaces[port].index), .events = POLLIN };
	for (int i = 0; i < MOST_FRAMES && watches[0].fd >= 0 && poll(watches, TB_LINKS, tb_clock_ms_until(end_ns)) > 0;
	     i++) {
		for (int port = 0; port < TB_LINKS; port++) {
			struct tb_frame_sample frame;
			const ssize_t bytes = recv(watches[port].fd, frame.data, sizeof(frame.data), 0);

			frame.bytes = (uint32_t)bytes;
			if (bytes > 0)
				tb_orientation_vote(&orientation, port, &frame);
		}
	}

	const bool looks_swapped = tb_orientation_looks_swapped(&orientation);

	for (int port = 0; port < TB_LINKS; port++)
		if (watches[port].fd >= 0)
			close(watches[port].fd);
	tb_orientation_release(&orientation);
	return looks_swapped;
}
