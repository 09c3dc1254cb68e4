#include "controller/offline/trace/text/heading.h"

#include <ctype.h>
#include <string.h>

#include "controller/offline/trace/text/number.h"

#define MAX_WORDS 16

struct words {
	int count;
	const char *starts[MAX_WORDS];
	size_t lengths[MAX_WORDS];
};

static bool is_letter(char c)
{
	return (unsigned char)c >= 0x80 || isalpha((unsigned char)c);
}

/* A capital after two small letters starts a word too, so that "kB" stays one. */
static struct words words_of(const char *name)
{
	struct words words = { 0 };

	while (*name && words.count < MAX_WORDS) {
		size_t length = 0;

		while (is_letter(name[length]) && !(length > 1 && isupper((unsigned char)name[length]) &&
						    islower((unsigned char)name[length - 1])))
			length++;
		words.starts[words.count] = name;
		words.lengths[words.count] = length;
		words.count += length > 0;
		name += length ? length : 1;
	}
	return words;
}

static bool has(const struct words *words, const char *list)
{
	for (int i = 0; i < words->count; i++)
		if (tb_word_among(words->starts[i], words->lengths[i], list))
			return true;
	return false;
}

static enum tb_trace_gaps gaps_of(const struct words *words)
{
	if (has(words, "next"))
		return TB_GAPS_AFTER;
	if (has(words,
		"delta deltatime timedelta dt gap gaps interarrival inter iat ipt ipg interval previous prev diff"))
		return TB_GAPS_BEFORE;
	return TB_GAPS_NONE;
}

static int time_rank(const struct words *words, const struct tb_heading *heading)
{
	const bool is_named = has(words, "time times timestamp timestamps stamp ts t epoch datetime arrival arrivals "
					 "elapsed zeit zeitstempel temps tiempo tempo tijd");

	if (has(words, "live ttl rtt duration delay latency jitter zone"))
		return 0;
	if (heading->gaps)
		return is_named || heading->time_unit_ns || heading->gaps == TB_GAPS_BEFORE ? 2 : 0;
	if (is_named)
		return 3 + has(words, "frame arrival") + 2 * has(words, "relative") + 4 * has(words, "epoch");
	return heading->time_unit_ns || heading->is_date;
}

static int size_rank(const struct words *words, const struct tb_heading *heading)
{
	if (has(words, "cumulative cum window win hdr header"))
		return 0;
	if (!has(words,
		 "len length lengths size sizes framelen pktlen pktsize packetsize packetlength framesize caplen "
		 "l\u00e4nge laenge gr\u00f6\u00dfe groesse taille longueur longitud tama\u00f1o"))
		return heading->size_unit_bytes ? 3 : 0;
	if (has(words, "cap caplen captured tcp udp payload data"))
		return 1;
	if (has(words, "ip ipv"))
		return 2;
	return 3 + has(words, "frame wire packet pkt orig original");
}

struct tb_heading tb_heading_read(const char *name)
{
	const struct words words = words_of(name);
	struct tb_heading heading = {
		.gaps = gaps_of(&words),
		.is_date = words.count == 1 && has(&words, "date day datum"),
		.is_protocol = has(&words, "protocol proto"),
	};

	for (int i = 0; i < words.count; i++) {
		const double unit_ns = tb_time_unit_ns(words.starts[i], words.lengths[i]);
		const double unit_bytes = tb_size_unit_bytes(words.starts[i], words.lengths[i]);

		/* "milli seconds" is not seconds. */
		if (unit_ns && (!heading.time_unit_ns || unit_ns < heading.time_unit_ns))
			heading.time_unit_ns = unit_ns;
		if (unit_bytes && (words.count > 1 || words.lengths[i] > 1))
			heading.size_unit_bytes = unit_bytes;
	}
	heading.is_other = has(&words, "no nr num number index idx id seq count packets pkts port rate bps kbps mbps "
				       "throughput bandwidth") ||
			   (heading.time_unit_ns && heading.size_unit_bytes);
	if (!heading.is_other) {
		heading.size_rank = size_rank(&words, &heading);
		heading.time_rank = heading.size_rank ? 0 : time_rank(&words, &heading);
	}
	return heading;
}
