/* Gives each class of the draft its kind and its starting settings, and enters it in the configuration and the plan. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/draft.h"
#include "controller/text/unicode.h"

/* CoDel's target in RFC 8289. */
#define DEFAULT_TARGET_S 5e-3
#define DEFAULT_VIOLATION 0.01
/* A borrowing class's limit, in time at its ceil. It is a backstop for CoDel, so it holds a long round trip's burst. */
#define BORROWING_LIMIT_S 0.2
/* The least such limit, so that a slow class can still take several of TCP's initial windows at once. */
#define BORROWING_LIMIT_FRAMES 64
/* As Linux's default txqueuelen. */
#define MANUAL_LIMIT_PACKETS 1000
/* A probe's slot hides the timing within it, so it is kept to a sixteenth of the delay. */
#define SLOTS_IN_A_DELAY 16
/* Slots of about 1 ms. The broker model needs only the mean rate, so finer ones would add nothing. */
#define PENALTY_SLOT_SHIFT 20

static enum tb_class_kind kind_of(const struct tb_draft_class *class)
{
	const uint32_t *given = class->key_lines;

	if (class->is_parent)
		return TB_CLASS_PARENT;
	if (given[TB_KEY_DELAY])
		return TB_CLASS_OBJECTIVE;
	if (given[TB_KEY_PENALTY])
		return TB_CLASS_PENALTY;
	return given[TB_KEY_SERVICE] || given[TB_KEY_ACCESS] || given[TB_KEY_LIMIT] ? TB_CLASS_MANUAL
										    : TB_CLASS_BORROWING;
}

uint32_t tb_default_limit_bytes(const struct tb_class_config *class, double target_s, const struct tb_link_spec *link)
{
	const double ceil_bytes_per_s = (double)class->ceil_bps / 8;
	const double bytes = class->kind == TB_CLASS_OBJECTIVE
				     ? ceil_bytes_per_s * class->delay_s
				     : fmax(ceil_bytes_per_s * fmax(BORROWING_LIMIT_S, 2 * target_s),
					    BORROWING_LIMIT_FRAMES * tb_link_wire_bytes(link, TB_FULL_FRAME_BYTES));

	return (uint32_t)llround(fmin(fmax(bytes, 1), TB_MAX_LIMIT));
}

static struct tb_size limit_of(const struct tb_draft_class *class, const struct tb_class_config *config,
			       const struct tb_link_spec *link)
{
	if (config->asked.limit_follows_ceil)
		return (struct tb_size){ .amount = tb_default_limit_bytes(config, class->target_s, link) };
	if (class->key_lines[TB_KEY_LIMIT])
		return class->limit;
	if (class->key_lines[TB_KEY_ACCESS])
		return class->access[1];
	return (struct tb_size){ .amount = MANUAL_LIMIT_PACKETS, .in_packets = true };
}

/* CoDel is off by default with hand-set drops or a service ramp, since it would keep the backlog below them. */
static double target_of(const struct tb_draft_class *class, enum tb_class_kind kind)
{
	if (class->key_lines[TB_KEY_TARGET])
		return class->target_s;
	if (kind == TB_CLASS_PARENT || kind == TB_CLASS_OBJECTIVE || class->key_lines[TB_KEY_ACCESS] ||
	    class->key_lines[TB_KEY_LIMIT] || class->service_bps[0] < class->service_bps[1])
		return 0;
	return DEFAULT_TARGET_S;
}

static struct tb_settings settings_of(const struct tb_draft_class *class, const struct tb_class_config *config,
				      const struct tb_link_spec *link)
{
	const struct tb_size limit = limit_of(class, config, link);
	const struct tb_size *access =
		class->key_lines[TB_KEY_ACCESS] ? class->access : (struct tb_size[]){ limit, limit };

	return (struct tb_settings){
		.reserved_bps = class->rate_bps,
		.service_low_bps = class->key_lines[TB_KEY_SERVICE] ? class->service_bps[0] : class->ceil_bps,
		.service_high_bps = class->ceil_bps,
		.access_low = (uint32_t)access[0].amount,
		.access_high = (uint32_t)access[1].amount,
		.access_in_packets = access[1].in_packets,
		.limit = (uint32_t)limit.amount,
		.limit_in_packets = limit.in_packets,
		.target_ns = (uint32_t)llround(target_of(class, config->kind) * 1e9),
	};
}

/* The largest power of two that fits SLOTS_IN_A_DELAY times into the deadline. */
static uint32_t slot_shift_for(uint64_t deadline_ns)
{
	uint32_t shift = TB_MIN_SLOT_SHIFT;

	while (shift < TB_MAX_SLOT_SHIFT && 2ULL << shift <= deadline_ns / SLOTS_IN_A_DELAY)
		shift++;
	return shift;
}

static bool emit_class(const struct tb_draft *draft, const struct tb_draft_class *class)
{
	struct tb_plan_link *link = &draft->config->plan.links[class->link];
	struct tb_plan_class *planned = &link->classes[class->index];
	struct tb_class_config *config = &draft->config->links[class->link].classes[class->index];

	*config = (struct tb_class_config){
		.name = strdup(class->name),
		.kind = kind_of(class),
		.parent = class->parent == TB_NO_CLASS ? TB_NO_CLASS : draft->classes[class->parent].index,
		.rate_bps = class->rate_bps,
		.ceil_bps = class->ceil_bps,
		.delay_s = kind_of(class) == TB_CLASS_OBJECTIVE ? class->delay_s : 0,
		.low_ceil_bps = class->key_lines[TB_KEY_CEIL] ? class->low_ceil_bps : 0,
		.asked = {
			.rate_bps = class->rate_bps,
			.ceil_bps = class->asked_ceil_bps,
			.service_low_bps = class->key_lines[TB_KEY_SERVICE] && class->service_bps[0] < class->service_bps[1] ? class->service_bps[0] : UINT64_MAX,
			.limit_follows_ceil = kind_of(class) != TB_CLASS_MANUAL && !class->key_lines[TB_KEY_LIMIT] && !class->key_lines[TB_KEY_ACCESS],
		},
	};
	planned->key = class->key;
	planned->spec = (struct tb_class_spec){
		.settings = settings_of(class, config, &link->spec),
		.parent = config->parent,
		.is_parent = class->is_parent,
		.flows = class->is_parent ? TB_FLOWS_FIFO : class->flows,
		.ecn = !class->is_parent && class->ecn,
	};
	if (config->kind == TB_CLASS_OBJECTIVE) {
		config->violation = class->key_lines[TB_KEY_VIOLATION] ? class->violation : DEFAULT_VIOLATION;
		planned->spec.deadline_ns = (uint64_t)llround(class->delay_s * 1e9);
		planned->slot_shift = slot_shift_for(planned->spec.deadline_ns);
	} else if (config->kind == TB_CLASS_PENALTY) {
		config->penalty = class->penalty;
		planned->slot_shift = PENALTY_SLOT_SHIFT;
	}
	return config->name || tb_draft_out_of_memory(draft);
}

static bool number_classes(struct tb_draft *draft, enum tb_link_id link, uint32_t *count)
{
	uint32_t probes = 0;

	for (uint32_t id = 0; id < draft->class_count; id++) {
		struct tb_draft_class *class = &draft->classes[id];

		if (class->link != link || !class->is_used)
			continue;
		if (*count == TB_MAX_CLASSES)
			return tb_draft_fail(draft, tb_place_of(class, TB_CLASS_KEYS),
					     "link %s has more classes than the limit of %d; merge some",
					     tb_link_name(link), TB_MAX_CLASSES);
		if ((class->key_lines[TB_KEY_DELAY] || class->key_lines[TB_KEY_PENALTY]) && ++probes > TB_MAX_PROBES)
			return tb_draft_fail(draft, tb_place_of(class, TB_KEY_DELAY),
					     "link %s has more classes with a delay or a penalty than the limit of %d; "
					     "give fewer an objective",
					     tb_link_name(link), TB_MAX_PROBES);
		class->index = (*count)++;
	}
	return true;
}

static int by_key(const void *a, const void *b, void *classes)
{
	const uint64_t first = ((const struct tb_plan_class *)classes)[*(const uint32_t *)a].key;
	const uint64_t second = ((const struct tb_plan_class *)classes)[*(const uint32_t *)b].key;

	return (first > second) - (first < second);
}

static bool check_keys(const struct tb_draft *draft, enum tb_link_id id)
{
	const struct tb_plan_link *link = &draft->config->plan.links[id];
	const struct tb_class_config *classes = draft->config->links[id].classes;
	uint32_t *order = malloc(link->class_count * sizeof(*order));
	bool good = true;

	if (!order)
		return tb_draft_out_of_memory(draft);
	for (uint32_t i = 0; i < link->class_count; i++)
		order[i] = i;
	qsort_r(order, link->class_count, sizeof(*order), by_key, link->classes);
	for (uint32_t i = 1; good && i < link->class_count; i++)
		if (link->classes[order[i - 1]].key == link->classes[order[i]].key)
			good = tb_draft_fail(draft, (struct tb_place){ 0 },
					     "the names %s and %s happen to have the same hash; change one of them",
					     tb_quoted(classes[order[i - 1]].name).text,
					     tb_quoted(classes[order[i]].name).text);
	free(order);
	return good;
}

static bool emit_link(struct tb_draft *draft, enum tb_link_id id)
{
	struct tb_link_config *config = &draft->config->links[id];
	struct tb_plan_link *link = &draft->config->plan.links[id];
	uint32_t count = 0;

	if (!number_classes(draft, id, &count))
		return false;
	if (!count)
		return true;
	config->classes = calloc(count, sizeof(*config->classes));
	link->classes = calloc(count, sizeof(*link->classes));
	if (!config->classes || !link->classes)
		return tb_draft_out_of_memory(draft);
	config->class_count = link->class_count = count;
	link->default_class = draft->classes[draft->catch_alls[id]].index;
	for (uint32_t i = 0; i < draft->class_count; i++)
		if (draft->classes[i].link == id && draft->classes[i].is_used && !emit_class(draft, &draft->classes[i]))
			return false;
	return check_keys(draft, id);
}

bool tb_draft_emit_classes(struct tb_draft *draft)
{
	return emit_link(draft, TB_LINK_UP) && emit_link(draft, TB_LINK_DOWN);
}
