/* What the modes of the traffic tool share. Sizes and rates count Ethernet frames without the FCS, as the shaper does.
 */
#pragma once

#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#define NS_PER_S 1000000000LL
#define IPV4_UDP_BYTES 42 /* of headers in a frame */
#define IPV6_UDP_BYTES 62
#define MAX_PACKETS 200000000

struct traffic_options {
	const char *to, *from, *pattern;
	double port, size_bytes, sizes, tos, flows, hosts, seed, count;
	double rate_bps, duration_s, on_s, off_s;
	double idle_s, skip_s, deadline_s;
};

/* Opens each datagram. Both ends are on one machine, so they share a byte order and a clock. */
struct traffic_stamp {
	uint32_t number;
	uint32_t planned; /* how many the sender will send, so that losses at the end are seen; 0 in a flood */
	int64_t sent_ns;  /* CLOCK_REALTIME, as the kernel's receive times are */
};

extern volatile sig_atomic_t traffic_stopped;

int traffic_send(const struct traffic_options *options);
int traffic_receive(const struct traffic_options *options);

/* Prints the message and exits with `status`. */
_Noreturn void traffic_exit(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));

static inline int64_t traffic_ns(struct timespec time)
{
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static inline int64_t traffic_now_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return traffic_ns(now);
}
