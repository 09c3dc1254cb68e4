/* The sender follows a schedule that depends only on its options, so two runs offer the same traffic. */
#include <errno.h>
#include <math.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "tests/traffic/traffic.h"

#define BATCH 32
#define GRACE_S 2 /* how far past its duration a sender that has fallen behind may run */

struct schedule {
	double due_s; /* of the next packet */
	double gap_s, on_s, off_s;
	double burst_left_s;
	bool poisson;
	unsigned short random[3];
};

static double draw_exponential(struct schedule *schedule, double mean)
{
	return -mean * log1p(-erand48(schedule->random));
}

static struct schedule start_schedule(const struct traffic_options *options)
{
	const uint32_t seed = (uint32_t)options->seed * 2654435761U;
	struct schedule schedule = {
		.gap_s = options->rate_bps ? 8 * options->size_bytes / options->rate_bps : 0,
		.burst_left_s = INFINITY,
		.poisson = !strcmp(options->pattern, "poisson"),
		.random = { 0x330e, seed, seed >> 16 },
	};

	if (!strcmp(options->pattern, "bursty")) {
		schedule.on_s = options->on_s;
		schedule.off_s = options->off_s;
		schedule.gap_s *= options->on_s / (options->on_s + options->off_s);
		schedule.burst_left_s = draw_exponential(&schedule, schedule.on_s);
	} else if (!schedule.poisson && strcmp(options->pattern, "constant") != 0) {
		traffic_exit(2, "unknown pattern \"%s\"; use constant, poisson or bursty", options->pattern);
	}
	return schedule;
}

static void advance(struct schedule *schedule)
{
	const double gap_s = schedule->poisson ? draw_exponential(schedule, schedule->gap_s) : schedule->gap_s;

	schedule->due_s += gap_s;
	schedule->burst_left_s -= gap_s;
	while (schedule->burst_left_s < 0) {
		schedule->due_s += draw_exponential(schedule, schedule->off_s);
		schedule->burst_left_s += draw_exponential(schedule, schedule->on_s);
	}
}

static uint32_t count_planned(struct schedule schedule, const struct traffic_options *options)
{
	uint32_t count = 0;

	for (; count < options->count && schedule.due_s < options->duration_s - 1e-9; count++)
		advance(&schedule);
	return count;
}

static struct addrinfo *read_address(const char *text, int port)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_DGRAM };
	struct addrinfo *address;
	char service[12];

	snprintf(service, sizeof(service), "%d", port);
	if (getaddrinfo(text, service, &hints, &address))
		traffic_exit(2, "\"%s\" is no address; give one such as 198.18.0.2 or 2001:2::2", text);
	return address;
}

static int open_socket(const struct addrinfo *to, const struct traffic_options *options, uint32_t flow)
{
	struct addrinfo *from = options->from ? read_address(options->from, 0) : NULL;
	const int fd = socket(to->ai_family, SOCK_DGRAM, 0);
	const int tos = (int)options->tos, buffer_bytes = 1 << 26;

	if (from && from->ai_family == AF_INET) {
		struct in_addr *address = &((struct sockaddr_in *)from->ai_addr)->sin_addr;

		address->s_addr = htonl(ntohl(address->s_addr) + flow % (uint32_t)options->hosts);
	}
	if (fd < 0 || (from && bind(fd, from->ai_addr, from->ai_addrlen)) || connect(fd, to->ai_addr, to->ai_addrlen))
		traffic_exit(1, "cannot send to %s: %s", options->to, strerror(errno));
	if (to->ai_family == AF_INET)
		setsockopt(fd, IPPROTO_IP, IP_TOS, &tos, sizeof(tos));
	else
		setsockopt(fd, IPPROTO_IPV6, IPV6_TCLASS, &tos, sizeof(tos));
	/* Packets in a qdisc on this machine count against the socket, and must not hold the sender back. */
	setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &buffer_bytes, sizeof(buffer_bytes));
	if (from)
		freeaddrinfo(from);
	return fd;
}

static void send_batch(int fd, struct traffic_stamp first, uint32_t count, size_t payload_bytes, uint32_t sizes)
{
	static char padding[65536];
	struct traffic_stamp stamps[BATCH];
	struct iovec parts[BATCH][2];
	struct mmsghdr messages[BATCH];

	first.sent_ns = traffic_now_ns(CLOCK_REALTIME);
	for (uint32_t i = 0; i < count; i++, first.number++) {
		stamps[i] = first;
		parts[i][0] = (struct iovec){ &stamps[i], sizeof(first) };
		parts[i][1] = (struct iovec){ padding, payload_bytes - first.number % sizes - sizeof(first) };
		messages[i] = (struct mmsghdr){ .msg_hdr = { .msg_iov = parts[i], .msg_iovlen = 2 } };
	}
	for (uint32_t done = 0; done < count;) {
		const int sent = sendmmsg(fd, messages + done, count - done, 0);

		/* A refusal reports an earlier packet that found no receiver. */
		if (sent < 0 && errno != ECONNREFUSED && errno != EINTR)
			traffic_exit(1, "cannot send: %s", strerror(errno));
		done += sent > 0 ? sent : 0;
	}
}

static void sleep_until(int64_t due_ns)
{
	const struct timespec due = { due_ns / NS_PER_S, due_ns % NS_PER_S };

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
}

/* Returns how many packets went. */
static uint32_t follow_schedule(const struct traffic_options *options, const int *sockets, size_t payload_bytes)
{
	struct schedule schedule = start_schedule(options);
	struct traffic_stamp stamp = { .planned = options->rate_bps ? count_planned(schedule, options) : 0 };
	const uint32_t total = stamp.planned ? stamp.planned : (uint32_t)options->count;
	const uint32_t batch = options->flows > 1 && stamp.planned ? 1 : BATCH;
	const double end_s = options->duration_s + (stamp.planned ? GRACE_S : 0);
	const int64_t start_ns = traffic_now_ns(CLOCK_MONOTONIC);

	for (uint32_t turn = 0; stamp.number < total && !traffic_stopped;) {
		const double now_s = (traffic_now_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
		uint32_t count = 0;

		if (now_s > end_s && stamp.planned)
			traffic_exit(1, "sent only %u of %u packets in time; lower --rate", stamp.number, total);
		if (now_s > end_s)
			break;
		for (; count < batch && stamp.number + count < total && schedule.due_s <= now_s; count++)
			advance(&schedule);
		if (count)
			send_batch(sockets[turn++ % (uint32_t)options->flows], stamp, count, payload_bytes,
				   (uint32_t)options->sizes);
		else
			sleep_until(start_ns + llround(schedule.due_s * 1e9));
		stamp.number += count;
	}
	return stamp.number;
}

int traffic_send(const struct traffic_options *options)
{
	static int sockets[1000];

	if (!options->to)
		traffic_exit(2, "send needs --to ADDRESS");

	struct addrinfo *to = read_address(options->to, (int)options->port);
	const size_t header_bytes = to->ai_family == AF_INET ? IPV4_UDP_BYTES : IPV6_UDP_BYTES;
	const size_t frame_bytes = (size_t)options->size_bytes;

	if (frame_bytes < header_bytes + sizeof(struct traffic_stamp))
		traffic_exit(2, "--size is too small; the least is %zu", header_bytes + sizeof(struct traffic_stamp));
	if (options->sizes > (double)(frame_bytes - header_bytes - sizeof(struct traffic_stamp) + 1))
		traffic_exit(2, "--sizes reaches below the least size; lower it");
	for (int i = 0; i < options->flows; i++)
		sockets[i] = open_socket(to, options, (uint32_t)i);
	freeaddrinfo(to);

	const int64_t start_ns = traffic_now_ns(CLOCK_MONOTONIC);
	const uint32_t sent = follow_schedule(options, sockets, frame_bytes - header_bytes);
	const double duration_s = (traffic_now_ns(CLOCK_MONOTONIC) - start_ns) * 1e-9;
	size_t sent_bytes = 0;

	for (uint32_t number = 0; number < sent; number++)
		sent_bytes += frame_bytes - number % (uint32_t)options->sizes;
	printf("{\"sent_packets\": %u, \"sent_bytes\": %zu, \"duration_s\": %.6f, \"rate_bps\": %.0f}\n", sent,
	       sent_bytes, duration_s, 8.0 * (double)sent_bytes / duration_s);
	return 0;
}
