/*
 * A delay line between two tap devices, for kernels without netem. Frames keep their offload headers,
 * so super-packets and unfinished checksums cross it as they would a veth pair.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <math.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "tests/traffic/traffic.h"

#define MAX_FRAME_BYTES (1 << 17)
#define MAX_HELD_BYTES (1 << 29) /* each way; more is dropped */
#define BATCH 16                 /* frames read before the other direction and the clock get a turn */

struct frame {
	struct frame *next;
	int64_t due_ns;
	size_t length;
	char bytes[];
};

struct line {
	int from, to;
	struct frame *head, *tail;
	size_t held_bytes;
};

static int open_tap(const char *name)
{
	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR };
	const int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK);

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
	if (fd < 0 || ioctl(fd, TUNSETIFF, &request) ||
	    ioctl(fd, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN))
		traffic_exit(1, "cannot open the tap %s: %s", name, strerror(errno));
	return fd;
}

static void take_in(struct line *line, int64_t delay_ns)
{
	static char bytes[MAX_FRAME_BYTES];

	for (int i = 0; i < BATCH; i++) {
		const ssize_t length = read(line->from, bytes, sizeof(bytes));

		if (length < 0 && errno != EAGAIN)
			traffic_exit(1, "cannot read a tap: %s", strerror(errno));
		if (length <= 0)
			return;

		struct frame *frame = line->held_bytes < MAX_HELD_BYTES ? malloc(sizeof(*frame) + length) : NULL;

		if (!frame)
			continue;
		*frame = (struct frame){ .due_ns = traffic_now_ns(CLOCK_MONOTONIC) + delay_ns, .length = length };
		memcpy(frame->bytes, bytes, length);
		*(line->head ? &line->tail->next : &line->head) = frame;
		line->tail = frame;
		line->held_bytes += length;
	}
}

/* Returns when the next frame is due. */
static int64_t let_out(struct line *line, int64_t now_ns)
{
	while (line->head && line->head->due_ns <= now_ns) {
		struct frame *frame = line->head;

		/* A tap that is down loses the frame, as a wire would. */
		if (write(line->to, frame->bytes, frame->length) < 0 && errno != EIO)
			fprintf(stderr, "traffic: a frame was lost: %s\n", strerror(errno));
		line->head = frame->next;
		line->held_bytes -= frame->length;
		free(frame);
	}
	return line->head ? line->head->due_ns : now_ns + NS_PER_S;
}

int traffic_delay(const struct traffic_options *options)
{
	if (!options->from || !options->to)
		traffic_exit(2, "delay needs --from TAP and --to TAP");

	const int64_t delay_ns = llround(options->rtt_s / 2 * 1e9);
	struct pollfd taps[2] = { { open_tap(options->from), POLLIN, 0 }, { open_tap(options->to), POLLIN, 0 } };
	static struct line lines[2];

	for (int i = 0; i < 2; i++)
		lines[i] = (struct line){ .from = taps[i].fd, .to = taps[!i].fd };
	/* A path's delay must not depend on how busy the machine is. Without the right, it only suffers more jitter. */
	sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 });
	while (!traffic_stopped) {
		const int64_t now_ns = traffic_now_ns(CLOCK_MONOTONIC);
		const int64_t forth_ns = let_out(&lines[0], now_ns), back_ns = let_out(&lines[1], now_ns);
		const int64_t wait_ns = (forth_ns < back_ns ? forth_ns : back_ns) - traffic_now_ns(CLOCK_MONOTONIC);
		const struct timespec wait = { wait_ns / NS_PER_S, wait_ns % NS_PER_S };

		if (ppoll(taps, 2, wait_ns > 0 ? &wait : &(struct timespec){ 0 }, NULL) <= 0)
			continue;
		for (int i = 0; i < 2; i++)
			if (taps[i].revents)
				take_in(&lines[i], delay_ns);
	}
	return 0;
}
