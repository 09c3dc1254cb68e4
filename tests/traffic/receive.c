/* The receiver takes arrival times from the kernel, so its own scheduling adds nothing to a delay. */
#include <errno.h>
#include <math.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/traffic/traffic.h"

#define BATCH 64
#define NAP_US 2000 /* between reads: waking for each packet would take a core from what is measured */

struct arrival {
	struct traffic_stamp stamp;
	int64_t at_ns;
	uint32_t frame_bytes;
	uint8_t tos;
};

struct tally {
	uint32_t received, planned, next_number, reordered, duplicates, marked, late;
	uint64_t bytes;
	int64_t first_ns, last_ns;
	uint8_t *seen; /* a bit for each number */
	/* After --skip: */
	uint32_t timed;
	uint64_t timed_bytes; /* but for the first packet, which opens the interval */
	int64_t timed_from_ns;
	float *delays_s;
};

static int open_socket(int port)
{
	const struct sockaddr_in6 address = { .sin6_family = AF_INET6, .sin6_port = htons(port) };
	const int fd = socket(AF_INET6, SOCK_DGRAM, 0);
	const int on = 1, off = 0, buffer_bytes = 1 << 28;

	setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off));
	setsockopt(fd, IPPROTO_IPV6, IPV6_RECVTCLASS, &on, sizeof(on));
	setsockopt(fd, IPPROTO_IP, IP_RECVTOS, &on, sizeof(on));
	setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof(on));
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof(buffer_bytes)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof(buffer_bytes));
	if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof(address)))
		traffic_exit(1, "cannot listen on port %d: %s", port, strerror(errno));
	return fd;
}

static void count_arrival(struct tally *tally, const struct arrival *arrival, const struct traffic_options *options)
{
	const uint32_t number = arrival->stamp.number;
	const double delay_s = (arrival->at_ns - arrival->stamp.sent_ns) * 1e-9;

	if (tally->seen[number / 8] & 1 << number % 8) {
		tally->duplicates++;
		return;
	}
	tally->seen[number / 8] |= 1 << number % 8;
	if (!tally->received++)
		tally->first_ns = arrival->at_ns;
	tally->last_ns = arrival->at_ns;
	tally->planned = arrival->stamp.planned;
	tally->bytes += arrival->frame_bytes;
	tally->marked += (arrival->tos & 3) == 3;
	tally->late += delay_s > options->deadline_s;
	if (number < tally->next_number)
		tally->reordered++;
	else
		tally->next_number = number + 1;

	if (options->skip_s && (arrival->at_ns - tally->first_ns) * 1e-9 < options->skip_s)
		return;
	if (tally->timed)
		tally->timed_bytes += arrival->frame_bytes;
	else
		tally->timed_from_ns = arrival->at_ns;
	tally->delays_s[tally->timed++] = (float)delay_s;
}

static void read_ancillary(struct msghdr *message, struct arrival *arrival)
{
	for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
		if (item->cmsg_level == SOL_SOCKET)
			arrival->at_ns = traffic_ns(*(const struct timespec *)CMSG_DATA(item));
		else if (item->cmsg_level == IPPROTO_IP)
			arrival->tos = *CMSG_DATA(item);
		else
			arrival->tos = *(const int *)CMSG_DATA(item);
	}
}

/* Returns how many datagrams were waiting, up to a batch. */
static int read_batch(int fd, struct tally *tally, const struct traffic_options *options)
{
	struct arrival arrivals[BATCH] = { 0 };
	struct sockaddr_in6 senders[BATCH];
	struct iovec parts[BATCH];
	struct mmsghdr messages[BATCH];
	_Alignas(struct cmsghdr) char ancillary[BATCH][128];

	for (int i = 0; i < BATCH; i++) {
		parts[i] = (struct iovec){ &arrivals[i].stamp, sizeof(struct traffic_stamp) };
		messages[i].msg_hdr = (struct msghdr){
			&senders[i], sizeof(senders[i]), &parts[i], 1, ancillary[i], sizeof(ancillary[i]), 0,
		};
	}

	const int count = recvmmsg(fd, messages, BATCH, MSG_DONTWAIT | MSG_TRUNC, NULL);

	for (int i = 0; i < count; i++) {
		if (messages[i].msg_len < sizeof(struct traffic_stamp) || arrivals[i].stamp.number >= MAX_PACKETS)
			continue;
		arrivals[i].frame_bytes =
			messages[i].msg_len +
			(IN6_IS_ADDR_V4MAPPED(&senders[i].sin6_addr) ? IPV4_UDP_BYTES : IPV6_UDP_BYTES);
		read_ancillary(&messages[i].msg_hdr, &arrivals[i]);
		count_arrival(tally, &arrivals[i], options);
	}
	return count;
}

static int compare_delays(const void *left, const void *right)
{
	const float a = *(const float *)left, b = *(const float *)right;

	return (a > b) - (a < b);
}

static void print_field(const char *name, double value)
{
	printf(isfinite(value) ? ", \"%s\": %.9g" : ", \"%s\": null", name, value);
}

static double quantile_s(const struct tally *tally, double share)
{
	return tally->timed ? tally->delays_s[(uint32_t)fmax(ceil(share * tally->timed) - 1, 0)] : NAN;
}

static void print_tally(struct tally *tally)
{
	const uint32_t sent = tally->planned > tally->next_number ? tally->planned : tally->next_number;
	const double timed_s = tally->timed > 1 ? (tally->last_ns - tally->timed_from_ns) * 1e-9 : NAN;
	double total_s = 0;

	qsort(tally->delays_s, tally->timed, sizeof(float), compare_delays);
	for (uint32_t i = 0; i < tally->timed; i++)
		total_s += tally->delays_s[i];
	printf("{\"sent_packets\": %u, \"received_packets\": %u, \"received_bytes\": %llu, \"lost_packets\": %u, "
	       "\"reordered_packets\": %u, \"duplicate_packets\": %u, \"marked_packets\": %u, \"late_packets\": %u",
	       sent, tally->received, (unsigned long long)tally->bytes, sent - tally->received, tally->reordered,
	       tally->duplicates, tally->marked, tally->late);
	print_field("duration_s", (tally->last_ns - tally->first_ns) * 1e-9);
	print_field("rate_bps", 8 * tally->timed_bytes / timed_s);
	print_field("rate_pps", (tally->timed - 1) / timed_s);
	print_field("min_delay_s", quantile_s(tally, 0));
	print_field("mean_delay_s", tally->timed ? total_s / tally->timed : NAN);
	print_field("p50_delay_s", quantile_s(tally, 0.5));
	print_field("p99_delay_s", quantile_s(tally, 0.99));
	print_field("p999_delay_s", quantile_s(tally, 0.999));
	print_field("max_delay_s", quantile_s(tally, 1));
	puts("}");
}

int traffic_receive(const struct traffic_options *options)
{
	const int fd = open_socket((int)options->port);
	const int64_t end_ns = traffic_now_ns(CLOCK_REALTIME) + llround(options->duration_s * 1e9);
	/* Pages are touched only as packets come. */
	struct tally tally = { .seen = calloc(MAX_PACKETS / 8, 1), .delays_s = calloc(MAX_PACKETS, sizeof(float)) };

	if (!tally.seen || !tally.delays_s)
		traffic_exit(1, "out of memory");
	for (;;) {
		const bool stopped = traffic_stopped;
		const int64_t now_ns = traffic_now_ns(CLOCK_REALTIME);
		const bool drained = read_batch(fd, &tally, options) < BATCH;
		const bool complete = tally.planned && tally.received == tally.planned;
		const bool silent = tally.received && (now_ns - tally.last_ns) * 1e-9 > options->idle_s;

		if (now_ns > end_ns || (drained && (stopped || complete || silent)))
			break;
		if (drained)
			usleep(NAP_US);
	}
	print_tally(&tally);
	free(tally.seen);
	free(tally.delays_s);
	return 0;
}
