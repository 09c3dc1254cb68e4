#include "controller/offline/replay/outputs.h"

#include <errno.h>
#include <string.h>

#include "controller/offline/replay/logs.h"
#include "controller/offline/report/replay_page.h"
#include "controller/path/packet_csv.h"

static const char *class_name(const struct tb_outputs *outputs, uint32_t class_index)
{
	return outputs->config->links[outputs->link].classes[class_index].name;
}

static void note_decision(const struct tb_decision *decision, void *context)
{
	const struct tb_outputs *outputs = context;

	if (outputs->files[TB_OUTPUT_DECISIONS])
		tb_log_decision(outputs->files[TB_OUTPUT_DECISIONS], decision,
				class_name(outputs, decision->class_index));
	if (outputs->page)
		tb_replay_page_decided(outputs->page, decision, decision->time_ns);
}

static enum tb_packet_columns packet_columns(const struct tb_outputs *outputs)
{
	return tb_path_is_emulated(&outputs->config->plan.links[outputs->link].spec.path) ? TB_COLUMNS_DELIVERY
											  : TB_COLUMNS_PLAIN;
}

static void note_packet(const struct tb_replay_packet *packet, void *context)
{
	const struct tb_outputs *outputs = context;

	if (outputs->files[TB_OUTPUT_PACKETS])
		tb_packet_csv_row(outputs->files[TB_OUTPUT_PACKETS], packet_columns(outputs),
				  &(struct tb_packet_record){ packet->arrival_ns, packet->departure_ns,
							      packet->delivery_ns, packet->bytes,
							      class_name(outputs, packet->class_index), NULL });
	if (!outputs->page)
		return;
	tb_replay_page_offered(outputs->page, packet->class_index, packet->arrival_ns, packet->bytes);
	if (packet->departure_ns != TB_NEVER)
		tb_replay_page_sent(outputs->page, packet->class_index, packet->departure_ns - packet->arrival_ns);
}

static void note_departure(const struct tb_replay_packet *packet, void *context)
{
	if (packet->delivery_ns != TB_NEVER)
		tb_shaped_capture_write(((struct tb_outputs *)context)->capture, packet);
}

bool tb_outputs_attach(struct tb_outputs *outputs, struct tb_replay_options *options, struct tb_error *error)
{
	outputs->config = options->config;
	outputs->link = options->link;
	options->context = options->controller.context = outputs;
	options->controller.on_decision = note_decision;
	if (outputs->paths[TB_OUTPUT_PACKETS] || outputs->paths[TB_OUTPUT_PAGE])
		options->on_packet = note_packet;
	if (!outputs->paths[TB_OUTPUT_CAPTURE])
		return true;
	options->on_departure = note_departure;
	outputs->capture = tb_shaped_capture_create(error);
	return outputs->capture;
}

static bool fail_to_write(const char *path, struct tb_error *error)
{
	return tb_fail(error, "%s: cannot write it: %s", path, strerror(errno));
}

bool tb_outputs_open(struct tb_outputs *outputs, const struct tb_trace *trace, struct tb_error *error)
{
	FILE **files = outputs->files;

	for (int i = 0; i < TB_OUTPUT_PAGE; i++) {
		const char *path = outputs->paths[i];

		if (path && !(files[i] = strcmp(path, "-") ? fopen(path, "we") : stdout))
			return fail_to_write(path, error);
	}
	if (files[TB_OUTPUT_DECISIONS])
		tb_log_decisions_header(files[TB_OUTPUT_DECISIONS]);
	if (files[TB_OUTPUT_PACKETS])
		tb_packet_csv_header(files[TB_OUTPUT_PACKETS], packet_columns(outputs));
	if (outputs->paths[TB_OUTPUT_PAGE] &&
	    !(outputs->page = tb_replay_page_create(outputs->config, outputs->link, trace->duration_ns)))
		return tb_fail(error, "out of memory for the page");
	for (unsigned i = 0; outputs->page && i < trace->warning_count; i++)
		tb_replay_page_warn(outputs->page, trace->warnings[i]);
	return !outputs->capture ||
	       tb_shaped_capture_begin(outputs->capture, files[TB_OUTPUT_CAPTURE], trace->start_ns, error);
}

bool tb_outputs_take_stdout(const struct tb_outputs *outputs)
{
	for (int i = 0; i < TB_OUTPUT_PAGE; i++)
		if (outputs->files[i] == stdout)
			return true;
	return false;
}

static bool close_file(FILE **file)
{
	FILE *stream = *file;

	*file = NULL;
	return !stream || !(ferror(stream) | (stream == stdout ? fflush(stream) : fclose(stream)));
}

bool tb_outputs_save(struct tb_outputs *outputs, const char *trace_name, const char *config_name,
		     struct tb_error *error)
{
	for (int i = 0; i < TB_OUTPUT_PAGE; i++)
		if (!close_file(&outputs->files[i]))
			return fail_to_write(outputs->paths[i], error);
	return !outputs->page ||
	       tb_replay_page_save(outputs->page, trace_name, config_name, outputs->paths[TB_OUTPUT_PAGE], error);
}

void tb_outputs_release(struct tb_outputs *outputs)
{
	for (int i = 0; i < TB_OUTPUT_PAGE; i++)
		close_file(&outputs->files[i]);
	tb_shaped_capture_destroy(outputs->capture);
	if (outputs->page)
		tb_replay_page_destroy(outputs->page);
}
