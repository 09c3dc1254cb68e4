/* Writes a made-up capture of UDP headers to standard output: the same one on every run. */

#include <arpa/inet.h>
#include <math.h>
#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <pcap/pcap.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define START_S 1700000000
#define FULL_BYTES 1314
#define CROWD 16
#define CROWD_PACKETS_PER_S 100000

struct stream {
	void (*step)(struct stream *stream); /* sets the time and the size of the next packet */
	uint16_t port;
	double gap_s, on_s, off_s; /* the means, of an on-off stream */

	double time_s, until_s, level;
	uint32_t bytes, left_bytes, frames;
};

static double uniform(void)
{
	static unsigned short state[3] = { 1, 2, 3 };

	return erand48(state);
}

static double exponential(double mean)
{
	return -mean * log(1 - uniform());
}

/* G.711 in RTP, a packet every 20 ms. */
static void step_voice(struct stream *stream)
{
	stream->time_s = 0.02 * stream->frames++ + 0.001 * uniform();
	stream->bytes = 214;
}

/* 30 frames a second, each sent at about 35 Mbit/s. Their size follows the scene, and every 30th is a key frame. */
static void step_video(struct stream *stream)
{
	if (stream->left_bytes) {
		stream->time_s += 300e-6;
	} else {
		if (stream->time_s >= stream->until_s) {
			stream->until_s = stream->time_s + exponential(2.5);
			stream->level = 4000 + 7000 * uniform();
		}
		stream->left_bytes =
			(uint32_t)(stream->level * (0.6 + 0.8 * uniform()) * (stream->frames % 30 ? 1 : 3));
		stream->time_s = stream->frames++ / 30.0;
	}
	stream->bytes = stream->left_bytes < FULL_BYTES ? stream->left_bytes : FULL_BYTES;
	stream->left_bytes -= stream->bytes;
	stream->bytes = stream->bytes < 60 ? 60 : stream->bytes;
}

/* Poisson arrivals of mixed sizes while on. */
static void step_on_off(struct stream *stream)
{
	const double draw = uniform();

	stream->time_s += exponential(stream->gap_s);
	while (stream->time_s > stream->until_s) {
		const double off_s = exponential(stream->off_s);

		stream->time_s += off_s;
		stream->until_s += off_s + exponential(stream->on_s);
	}
	stream->bytes = draw < 0.4 ? 66 : draw < 0.55 ? 576 : 1514;
}

static uint16_t checksum(const struct iphdr *ip)
{
	uint16_t words[sizeof(*ip) / 2];
	uint32_t sum = 0;

	memcpy(words, ip, sizeof(words));
	for (size_t i = 0; i < sizeof(*ip) / 2; i++)
		sum += words[i];
	return (uint16_t) ~(sum % 0xffff);
}

static void write_packet(pcap_dumper_t *dumper, const struct stream *stream, unsigned host, double stretch)
{
	const struct ether_header ethernet = { { 2, 0, 0, 0, 0, 2 }, { 2, 0, 0, 0, 0, 1 }, htons(ETHERTYPE_IP) };
	struct iphdr ip = { .version = 4,
			    .ihl = 5,
			    .tot_len = htons(stream->bytes - sizeof(ethernet)),
			    .ttl = 64,
			    .protocol = IPPROTO_UDP,
			    .saddr = htonl(0xc6120001 + host), /* 198.18.0.0/15 is set aside for tests */
			    .daddr = htonl(0xc6130001) };
	const struct udphdr udp = { .source = htons(40000),
				    .dest = htons(stream->port),
				    .len = htons(stream->bytes - sizeof(ethernet) - sizeof(ip)) };
	const int64_t time_us = llround(stream->time_s * stretch * 1e6);
	u_char frame[sizeof(ethernet) + sizeof(ip) + sizeof(udp)];
	const struct pcap_pkthdr header = { { START_S + time_us / 1000000, time_us % 1000000 },
					    sizeof(frame),
					    stream->bytes };

	ip.check = checksum(&ip);
	mempcpy(mempcpy(mempcpy(frame, &ethernet, sizeof(ethernet)), &ip, sizeof(ip)), &udp, sizeof(udp));
	pcap_dump((u_char *)dumper, &header, frame);
}

static bool write_capture(struct stream *streams, unsigned count, uint64_t packets, double stretch)
{
	pcap_t *pcap = pcap_open_dead(DLT_EN10MB, 64);
	pcap_dumper_t *dumper = pcap ? pcap_dump_fopen(pcap, stdout) : NULL;

	if (!dumper)
		return false;
	for (unsigned i = 0; i < count; i++)
		streams[i].step(&streams[i]);
	while (packets--) {
		unsigned next = 0;

		for (unsigned i = 1; i < count; i++)
			next = streams[i].time_s < streams[next].time_s ? i : next;
		write_packet(dumper, &streams[next], next, stretch);
		streams[next].step(&streams[next]);
	}
	pcap_close(pcap);
	return pcap_dump_flush(dumper) == 0 && !ferror(stdout);
}

int main(int argc, char **argv)
{
	struct stream streams[CROWD] = {
		{ .step = step_video, .port = 5004 },
		{ .step = step_voice, .port = 5006 },
		{ .step = step_on_off, .port = 443, .gap_s = 2e-3, .on_s = 0.06, .off_s = 0.5 },
	};
	const uint64_t packets = argc == 3 ? strtoull(argv[2], NULL, 10) : 0;
	const double packets_per_s = packets ? strtod(argv[1], NULL) : 0;
	const bool is_sample = packets && !strcmp(argv[1], "sample");

	if (!is_sample && !(packets_per_s > 0)) {
		fputs("usage: generate sample|RATE PACKETS >FILE\n"
		      "  sample  a video call beside some bursty traffic\n"
		      "  RATE    16 on-off sources, with so many packets a second in all\n",
		      stderr);
		return 2;
	}
	for (unsigned i = 0; !is_sample && i < CROWD; i++)
		streams[i] =
			(struct stream){ step_on_off, i % 2 ? 443 : 5004, .gap_s = 40e-6, .on_s = 0.02, .off_s = 0.06 };
	if (write_capture(streams, is_sample ? 3 : CROWD, packets, is_sample ? 1 : CROWD_PACKETS_PER_S / packets_per_s))
		return 0;
	perror("generate");
	return 1;
}
