#include "controller/offline/report/replay_page.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/offline/report/replay_state.h"

/* Every class with an objective gets a record, and so many of the others, as their traffic appears. */
#define MAX_PLAIN_RECORDS 4096
#define MAX_SAMPLED_PACKETS 4000000 /* of all the classes with an objective together */
#define PLAIN_WINDOW_NS 20000000    /* for the peak rate of a class without a delay: the default delay */

struct tb_replay_page *tb_replay_page_create(const struct tb_config *config, enum tb_link_id link, uint64_t duration_ns)
{
	const uint32_t count = config->links[link].class_count;
	struct tb_replay_page *page = calloc(1, sizeof(*page) + count * sizeof(*page->classes));

	if (!page)
		return NULL;
	page->link = link;
	page->link_bps = config->plan.links[link].spec.rate_bps;
	page->duration_ns = duration_ns;
	page->class_count = count;
	for (uint32_t i = 0; i < count; i++) {
		const struct tb_class_spec *spec = &config->plan.links[link].classes[i].spec;

		page->classes[i] = (struct tb_page_class){ .config = &config->links[link].classes[i],
							   .deadline_ns = spec->deadline_ns,
							   .reserved_bps = (double)spec->settings.reserved_bps };
	}
	return page;
}

void tb_replay_page_destroy(struct tb_replay_page *page)
{
	if (!page)
		return;
	for (uint32_t i = 0; i < page->class_count; i++)
		tb_class_record_destroy(page->classes[i].record);
	for (unsigned i = 0; i < page->warning_count; i++)
		free(page->warnings[i]);
	free(page);
}

/* Until a class's first packet its reservation has not moved, since the controller has had nothing to go by. */
static void start_record(struct tb_replay_page *page, struct tb_page_class *class)
{
	if (!class->deadline_ns && page->plain_records++ >= MAX_PLAIN_RECORDS)
		return;
	class->record =
		tb_class_record_create(page->duration_ns, class->deadline_ns ? class->deadline_ns : PLAIN_WINDOW_NS);
	if (class->record)
		tb_class_record_reserved(class->record, 0, class->reserved_since_ns, class->reserved_bps);
	else
		page->is_out_of_memory = true;
}

void tb_replay_page_offered(struct tb_replay_page *page, uint32_t class_index, uint64_t arrival_ns,
			    uint32_t frame_bytes)
{
	struct tb_page_class *class = &page->classes[class_index];

	if (!class->offered_packets++)
		start_record(page, class);
	class->offered_bytes += frame_bytes;
	class->reserved_sum_bps += class->reserved_bps;
	if (!class->record)
		return;
	tb_class_record_offered(class->record, arrival_ns, frame_bytes);
	if (class->deadline_ns && page->sampled_packets++ < MAX_SAMPLED_PACKETS && !page->is_out_of_memory)
		page->is_out_of_memory = !tb_class_record_keep(class->record, arrival_ns, frame_bytes);
}

void tb_replay_page_sent(struct tb_replay_page *page, uint32_t class_index, uint64_t delay_ns)
{
	struct tb_page_class *class = &page->classes[class_index];

	class->sent_packets++;
	class->late_packets += class->deadline_ns && delay_ns > class->deadline_ns;
	class->delay_sum_ns += (double)delay_ns;
	if (class->record)
		tb_delay_tail_add(&class->record->tail, delay_ns);
}

static void hold_reservation(const struct tb_replay_page *page, struct tb_page_class *class, uint64_t until_ns)
{
	const double held_ns = fmin((double)until_ns, (double)page->duration_ns) - (double)class->reserved_since_ns;

	class->reserved_bit_ns += class->reserved_bps * fmax(held_ns, 0);
	if (class->record)
		tb_class_record_reserved(class->record, class->reserved_since_ns, until_ns, class->reserved_bps);
	class->reserved_since_ns = until_ns;
}

void tb_replay_page_decided(struct tb_replay_page *page, const struct tb_decision *decision, uint64_t time_ns)
{
	struct tb_page_class *class = &page->classes[decision->class_index];

	hold_reservation(page, class, time_ns);
	class->reserved_bps = (double)decision->settings.reserved_bps;
	class->state = decision->state;
}

void tb_replay_page_warn(struct tb_replay_page *page, const char *warning)
{
	if (page->warning_count == TB_PAGE_MAX_WARNINGS)
		return;
	page->warnings[page->warning_count] = strdup(warning);
	if (page->warnings[page->warning_count])
		page->warning_count++;
	else
		page->is_out_of_memory = true;
}

bool tb_replay_page_save(struct tb_replay_page *page, const char *trace_name, const char *config_name, const char *path,
			 struct tb_error *error)
{
	if (page->is_out_of_memory)
		return tb_fail(error, "%s: out of memory while gathering the page; replay a part of the trace", path);
	for (uint32_t i = 0; i < page->class_count; i++)
		hold_reservation(page, &page->classes[i], UINT64_MAX);
	return tb_replay_html_save(page, trace_name, config_name, path, error);
}
