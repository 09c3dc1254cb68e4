#include "controller/offline/trace/text/heading.h"

#include <ctype.h>
#include <netinet/in.h>
#include <string.h>

#include "controller/offline/trace/text/number.h"

#define MAX_WORDS 16 /* of a name; more make a sentence */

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
	if (has(words, "start begin end"))
		return TB_GAPS_NONE;
	if (has(words, "next"))
		return TB_GAPS_AFTER;
	if (has(words,
		"delta deltatime timedelta dt gap gaps interarrival inter iat ipt ipg interval previous prev diff"))
		return TB_GAPS_BEFORE;
	return TB_GAPS_NONE;
}

static int time_rank(const struct words *words, const struct tb_heading *heading)
{
	const bool is_named =
		has(words, "time times timestamp timestamps stamp ts t epoch datetime arrival arrivals "
			   "elapsed zeit zeitstempel temps tiempo tempo tijd tid czas \u6642\u9593 \u65f6\u95f4 "
			   "\u6642\u523b \u0412\u0440\u0435\u043c\u044f \u0432\u0440\u0435\u043c\u044f");

	if (has(words, "live ttl rtt duration delay latency jitter zone"))
		return 0;
	if (heading->gaps)
		return is_named || heading->time_unit_ns || heading->gaps == TB_GAPS_BEFORE ? 2 : 0;
	if (is_named || (has(words, "interval") && has(words, "start begin end")))
		return 3 + has(words, "frame arrival") + 2 * has(words, "relative") + 4 * has(words, "epoch");
	return heading->time_unit_ns || heading->is_date;
}

static int size_rank(const struct words *words, const struct tb_heading *heading)
{
	if (has(words, "cumulative cum window win hdr header queue queued backlog buffer cwnd mss mtu avg average mean "
		       "min max std"))
		return 0;
	if (!has(words,
		 "len length lengths size sizes framelen pktlen pktsize packetsize packetlength framesize caplen "
		 "l\u00e4nge laenge gr\u00f6\u00dfe groesse taille longueur longitud tama\u00f1o tamano tamanho "
		 "dimensione lunghezza lengte grootte \u5927\u5c0f \u957f\u5ea6 \u9577\u3055 \u30b5\u30a4\u30ba "
		 "\u0420\u0430\u0437\u043c\u0435\u0440 \u0440\u0430\u0437\u043c\u0435\u0440 "
		 "\u0414\u043b\u0438\u043d\u0430"))
		return heading->size_unit_bytes ? 3 : 0;
	if (has(words, "cap caplen captured tcp udp payload data"))
		return 1;
	if (has(words, "ip ipv"))
		return 2;
	return 3 + has(words, "frame wire packet pkt orig original");
}

static enum tb_role role_of(const struct words *words)
{
	const bool is_source = has(words, "src source saddr srcip srcaddr srcport sport");
	const bool is_port = has(words, "port srcport dstport sport dport");

	if (has(words, "protocol proto nxt"))
		return TB_ROLE_PROTOCOL;
	if (has(words, "eth mac hw wlan") ||
	    (!is_source && !has(words, "dst dest destination daddr dstip dstaddr dstport dport")))
		return TB_ROLES;
	return (is_port ? TB_ROLE_SOURCE_PORT : TB_ROLE_SOURCE) + !is_source;
}

static enum tb_layer layer_of(const char *name)
{
	const size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_");

	if (!length || name[length] != '.' || !islower((unsigned char)name[length + 1]))
		return TB_LAYER_NONE;
	if (tb_word_among(name, length, "frame _ws"))
		return TB_LAYER_FRAME;
	return tb_word_among(name, length, "ip ipv6") ? TB_LAYER_IP : TB_LAYER_OTHER;
}

/* Of names that rank alike, "Time" is the one meant, and "Time 1" or "Response time" were worked out from it. */
static int refined(int rank, const char *name, const struct words *words, const struct tb_heading *heading)
{
	const bool has_unit = words->count == 2 && (heading->time_unit_ns || heading->size_unit_bytes);

	return rank ? 2 * rank + ((words->count == 1 || has_unit) && !strpbrk(name, "0123456789")) : 0;
}

struct tb_heading tb_heading_read(const char *name)
{
	const struct words words = words_of(name);
	struct tb_heading heading = {
		.gaps = gaps_of(&words),
		.is_date = words.count == 1 && has(&words, "date day datum"),
		.role = role_of(&words),
		.layer = layer_of(name),
		.transport = has(&words, "tcp")   ? IPPROTO_TCP
			     : has(&words, "udp") ? IPPROTO_UDP
						  : 0,
		.is_placeholder =
			!words.count || (words.count == 1 && has(&words, "a b c f v x y col column field var unnamed")),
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
				       "throughput bandwidth bitrate goodput pps gbps") ||
			   (heading.time_unit_ns && heading.size_unit_bytes);
	if (!heading.is_other) {
		heading.size_rank = refined(size_rank(&words, &heading), name, &words, &heading);
		heading.time_rank =
			heading.size_rank ? 0 : refined(time_rank(&words, &heading), name, &words, &heading);
	}
	return heading;
}
