#include "controller/tuning/outbox.h"

#include <stdlib.h>
#include <string.h>

#include "controller/tuning/tuner.h"

struct tb_outbox_entry {
	struct tb_settings published; /* all zero at first, which no settings are */
	enum tb_class_state reported;
	bool is_queued;
	bool is_due; /* it is published even if it has not changed */
};

bool tb_outbox_init(struct tb_outbox *outbox)
{
	const uint32_t count = outbox->tree->link;

	outbox->decisions = calloc(count, sizeof(*outbox->decisions));
	outbox->entries = calloc(count, sizeof(*outbox->entries));
	outbox->queue = calloc(count, sizeof(*outbox->queue));
	outbox->is_allocated = calloc(count, sizeof(*outbox->is_allocated));
	return outbox->is_allocated && outbox->decisions && outbox->entries && outbox->queue;
}

void tb_outbox_release(struct tb_outbox *outbox)
{
	free(outbox->decisions);
	free(outbox->entries);
	free(outbox->queue);
	free(outbox->is_allocated);
}

/* The plan's settings, with the ceil in force. */
static struct tb_settings configured_settings(const struct tb_tree *tree, uint32_t class_index)
{
	struct tb_settings settings = tree->plan->classes[class_index].spec.settings;
	const uint64_t ceil_bps = (uint64_t)tree->classes[class_index].ceil_bps;

	if (settings.service_low_bps == settings.service_high_bps || settings.service_low_bps > ceil_bps)
		settings.service_low_bps = ceil_bps;
	settings.service_high_bps = ceil_bps;
	return settings;
}

void tb_outbox_update_ceil(struct tb_outbox *outbox, uint32_t class_index)
{
	const struct tb_settings configured = configured_settings(outbox->tree, class_index);
	struct tb_outbox_entry *entry = &outbox->entries[class_index];

	outbox->decisions[class_index].settings.service_low_bps = configured.service_low_bps;
	outbox->decisions[class_index].settings.service_high_bps = configured.service_high_bps;
	if (!entry->is_queued)
		outbox->queue[(outbox->first + outbox->count++) % outbox->tree->link] = class_index;
	entry->is_queued = entry->is_due = true;
}

void tb_outbox_reset(struct tb_outbox *outbox, uint32_t class_index, uint64_t now_ns)
{
	const struct tb_tree *tree = outbox->tree;
	struct tb_decision *decision = &outbox->decisions[class_index];

	*decision = (struct tb_decision){
		.time_ns = now_ns,
		.link = outbox->link,
		.class_index = class_index,
		.state = TB_STATE_FIXED,
		.settings = configured_settings(tree, class_index),
		.reason = "set by the configuration",
		TB_DECISION_UNKNOWNS,
		.model_fits = true,
	};
	if (tb_class_is_tuned(&tree->config->classes[class_index]))
		tb_tuner_decide_untracked(tree, decision);
	else if (tree->classes[class_index].tuned_leaves)
		decision->promised_bps = tree->classes[class_index].children_floors_bps;
	outbox->is_allocated[class_index] = false;
	tb_outbox_update_ceil(outbox, class_index);
}

/*
 * An observer publishes only what the configuration says, so that a changed rate still takes effect. So does a parent:
 * a leaf's reservation holds without its parents', and what the leaf left of theirs would go to its siblings, ahead of
 * urgent traffic.
 */
static bool publish(struct tb_outbox *outbox, uint32_t class_index)
{
	const struct tb_decision *decision = &outbox->decisions[class_index];
	struct tb_outbox_entry *entry = &outbox->entries[class_index];
	const bool has_changed = memcmp(&entry->published, &decision->settings, sizeof(entry->published)) != 0;
	const bool is_applied = !outbox->options->observe && !outbox->tree->classes[class_index].children;

	if (entry->is_due || (has_changed && is_applied)) {
		const struct tb_settings settings =
			is_applied ? decision->settings : configured_settings(outbox->tree, class_index);

		if (!tb_region_publish(outbox->region, outbox->link, &outbox->placements[class_index], &settings))
			return false;
	}
	if ((has_changed || entry->reported != decision->state) && outbox->options->on_decision)
		outbox->options->on_decision(decision, outbox->options->context);
	entry->published = decision->settings;
	entry->reported = decision->state;
	entry->is_due = false;
	return true;
}

static bool is_cut(const struct tb_outbox *outbox, uint32_t class_index)
{
	return outbox->decisions[class_index].settings.reserved_bps <
	       outbox->entries[class_index].published.reserved_bps;
}

/* Cuts go before raises, so that what is reserved fits at every step. */
bool tb_outbox_flush(struct tb_outbox *outbox, const struct tb_allocation *allocation)
{
	for (; outbox->count; outbox->count--, outbox->first = (outbox->first + 1) % outbox->tree->link) {
		const uint32_t class_index = outbox->queue[outbox->first];

		if (!outbox->is_allocated[class_index] && !publish(outbox, class_index))
			return false;
		outbox->entries[class_index].is_queued = false;
	}
	for (uint32_t node = allocation->count; node-- > 1;)
		if (is_cut(outbox, allocation->nodes[node].class_index) &&
		    !publish(outbox, allocation->nodes[node].class_index))
			return false;
	for (uint32_t node = 1; node < allocation->count; node++)
		if (!publish(outbox, allocation->nodes[node].class_index))
			return false;
	return true;
}
