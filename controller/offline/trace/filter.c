#include "controller/offline/trace/filter.h"

#include <pcap/pcap.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/trace/formats.h"
#include "controller/offline/trace/link.h"
#include "controller/text/unicode.h"

#define MAX_LINK_TYPES 64 /* in one file; a real one has a handful */

struct program {
	uint32_t link_type;
	bool applies;
	struct bpf_program code;
};

struct tb_filter {
	const char *expression;
	struct program programs[MAX_LINK_TYPES];
	unsigned program_count;
	uint64_t misfits;
	char reason[PCAP_ERRBUF_SIZE];
};

/* Opening an empty capture, and not a dead handle, makes libpcap map the link type and compile as for a file. */
static bool compile(const char *expression, uint32_t link_type, struct bpf_program *code, char *reason)
{
	struct tb_pcap_header header = tb_pcap_header(link_type);
	FILE *stream = fmemopen(&header, sizeof(header), "r");
	pcap_t *handle = stream ? pcap_fopen_offline(stream, reason) : NULL;

	if (!handle) {
		if (stream)
			fclose(stream);
		return false;
	}

	const bool compiled = !pcap_compile(handle, code, expression, 1, 0);

	if (!compiled)
		snprintf(reason, PCAP_ERRBUF_SIZE, "%s", pcap_geterr(handle));
	pcap_close(handle);
	return compiled;
}

static bool is_valid(const char *expression, uint32_t link_type, char *reason)
{
	struct bpf_program code;
	const bool compiled = compile(expression, link_type, &code, reason);

	if (compiled)
		pcap_freecode(&code);
	return compiled;
}

struct tb_filter *tb_filter_create(const char *expression, struct tb_error *error)
{
	char reason[PCAP_ERRBUF_SIZE] = "out of memory", unused[PCAP_ERRBUF_SIZE];
	const bool valid = is_valid(expression, TB_LINKTYPE_ETHERNET, reason) ||
			   is_valid(expression, TB_LINKTYPE_RADIOTAP, unused) ||
			   is_valid(expression, TB_LINKTYPE_COOKED_2, unused);
	struct tb_filter *filter = valid ? calloc(1, sizeof(*filter)) : NULL;

	if (filter)
		filter->expression = expression;
	else
		tb_error_format(error, "--filter %s: %s; write it as for tcpdump, such as \"udp port 5004\"",
				tb_quoted(expression).text, reason);
	return filter;
}

void tb_filter_destroy(struct tb_filter *filter)
{
	for (unsigned i = 0; filter && i < filter->program_count; i++)
		if (filter->programs[i].applies)
			pcap_freecode(&filter->programs[i].code);
	free(filter);
}

static const struct program *program_for(struct tb_filter *filter, uint32_t link_type)
{
	char reason[PCAP_ERRBUF_SIZE] = "out of memory";

	for (unsigned i = 0; i < filter->program_count; i++)
		if (filter->programs[i].link_type == link_type)
			return &filter->programs[i];
	if (filter->program_count == MAX_LINK_TYPES)
		return NULL;

	struct program *program = &filter->programs[filter->program_count++];

	program->link_type = link_type;
	program->applies = compile(filter->expression, link_type, &program->code, reason);
	if (!program->applies && !filter->misfits)
		memcpy(filter->reason, reason, sizeof(reason));
	return program;
}

bool tb_filter_passes(struct tb_filter *filter, const struct tb_record *record)
{
	/* A loopback header is in the capturing host's byte order, and the big-endian form is a link type of its own.
	 */
	const bool is_loop = record->link_type == TB_LINKTYPE_NULL && record->captured_bytes && !record->data[0];
	const struct program *program = program_for(filter, is_loop ? TB_LINKTYPE_LOOP : record->link_type);

	if (program && program->applies)
		return bpf_filter(program->code.bf_insns, record->data, record->bytes, record->captured_bytes);
	filter->misfits++;
	return false;
}

uint64_t tb_filter_misfits(const struct tb_filter *filter, const char **reason)
{
	*reason = *filter->reason ? filter->reason : "too many link types";
	return filter->misfits;
}
