/*
 * Makes the rates fit together: no ceiling above its parent's, and no floors that add up to more than what holds them.
 *
 * The floor of a [class] section is required: if it does not fit, the configuration is refused. A subscriber's is
 * only desired, since operators oversubscribe. Where the desired floors under one parent do not fit, they all shrink by
 * one factor.
 */
#include <stdio.h>
#include <stdlib.h>

#include "controller/config/draft.h"
#include "controller/text/unicode.h"

/* One for each class, and after those one for each link. */
struct budget {
	uint64_t required_bps, desired_bps; /* desired includes required */
	uint64_t children_required_bps, children_desired_bps;
	uint64_t ceil_bps, granted_bps;
};

static uint64_t smaller(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static uint64_t larger(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

/* A copy in a subscriber's plan is fitted to that plan, as the plan is to its parent. */
static bool is_required(const struct tb_draft_class *class)
{
	return class->origin == TB_FROM_SECTION && !class->is_for_subscribers;
}

static uint32_t holder_of(const struct tb_draft *draft, const struct tb_draft_class *class)
{
	return class->parent == TB_NO_CLASS ? draft->class_count + class->link : class->parent;
}

struct holder_text {
	char text[sizeof(struct tb_quoted) + 64];
};

static struct holder_text holder_text(const struct tb_draft *draft, const struct tb_draft_class *class,
				      const struct budget *holder)
{
	struct holder_text out;

	if (class->parent == TB_NO_CLASS)
		snprintf(out.text, sizeof(out.text), "the %s of link %s", tb_rate_setting(holder->ceil_bps).text,
			 tb_link_name(class->link));
	else
		snprintf(out.text, sizeof(out.text), "the %s that %s may have", tb_rate_setting(holder->ceil_bps).text,
			 tb_quoted(draft->classes[class->parent].name).text);
	return out;
}

static bool settle_service(const struct tb_draft *draft, struct tb_draft_class *class, const struct budget *holder)
{
	const uint64_t high_bps = class->service_bps[1];
	const struct tb_quantity high = tb_rate_setting(high_bps);

	if (class->ceil_bps && high_bps > class->ceil_bps)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_SERVICE),
				     "service %s is above its ceil %s; lower service or remove ceil", high.text,
				     tb_rate_setting(class->ceil_bps).text);
	if (high_bps > holder->ceil_bps)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_SERVICE), "service %s is above %s; lower service",
				     high.text, holder_text(draft, class, holder).text);
	if (class->rate_bps > high_bps)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_RATE),
				     "rate %s is above its service %s; lower rate or raise service",
				     tb_rate_setting(class->rate_bps).text, high.text);
	if (!class->key_lines[TB_KEY_RATE])
		class->rate_bps = class->service_bps[0];
	class->ceil_bps = high_bps;
	return true;
}

static bool settle_ceiling(struct tb_draft *draft, struct tb_draft_class *class, struct budget *own,
			   struct budget *holder)
{
	if (class->ceil_bps && class->rate_bps > class->ceil_bps)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_RATE),
				     "rate %s is above its ceil %s; lower rate or raise ceil",
				     tb_rate_setting(class->rate_bps).text, tb_rate_setting(class->ceil_bps).text);
	if (class->is_for_subscribers)
		class->rate_bps = smaller(class->rate_bps, holder->ceil_bps);
	if (class->key_lines[TB_KEY_SERVICE] && !settle_service(draft, class, holder))
		return false;
	if (is_required(class) && class->rate_bps > holder->ceil_bps)
		return tb_draft_fail(draft, tb_place_of(class, TB_KEY_RATE), "rate %s is above %s; lower rate",
				     tb_rate_setting(class->rate_bps).text, holder_text(draft, class, holder).text);
	if (is_required(class) && class->ceil_bps > holder->ceil_bps)
		tb_draft_warn(draft, tb_place_of(class, TB_KEY_CEIL), "ceil %s is above %s, which applies instead",
			      tb_rate_setting(class->ceil_bps).text, holder_text(draft, class, holder).text);
	class->asked_ceil_bps = class->ceil_bps;
	own->ceil_bps = class->ceil_bps =
		class->ceil_bps ? smaller(class->ceil_bps, holder->ceil_bps) : holder->ceil_bps;
	return true;
}

static bool add_floor(struct tb_draft *draft, struct tb_draft_class *class, struct budget *own, struct budget *holder)
{
	const bool from_service = class->key_lines[TB_KEY_SERVICE] && !class->key_lines[TB_KEY_RATE];

	own->required_bps = larger(is_required(class) ? class->rate_bps : 0, own->children_required_bps);
	own->desired_bps = larger(class->rate_bps, smaller(own->children_desired_bps, own->ceil_bps));
	holder->children_required_bps += own->required_bps;
	holder->children_desired_bps += own->desired_bps;
	return holder->children_required_bps <= holder->ceil_bps ||
	       tb_draft_fail(draft, tb_place_of(class, from_service ? TB_KEY_SERVICE : TB_KEY_RATE),
			     "with it the guaranteed rates add up to %s, more than %s; %s",
			     tb_rate_setting(holder->children_required_bps).text,
			     holder_text(draft, class, holder).text,
			     from_service ? "lower a service, or guarantee less of it with rate" : "lower a rate");
}

static void warn_if_oversold(struct tb_draft *draft, struct tb_place place, const struct budget *budget)
{
	if (budget->children_desired_bps > budget->ceil_bps)
		tb_draft_warn(draft, place,
			      "the least rates below it add up to %s, more than its %s, so the subscribers' are scaled "
			      "down to fit",
			      tb_rate_setting(budget->children_desired_bps).text,
			      tb_rate_setting(budget->ceil_bps).text);
}

/*
 * granted = required + (desired - required) * spare / excess, where spare is what the holder has beyond its children's
 * required floors, and excess is what they desire beyond those.
 */
static bool grant_floor(struct tb_draft *draft, struct tb_draft_class *class, struct budget *own, struct budget *holder)
{
	own->granted_bps = own->desired_bps;
	if (holder->children_desired_bps > holder->granted_bps) {
		const unsigned __int128 spare_bps = holder->granted_bps - holder->children_required_bps;

		own->granted_bps =
			own->required_bps + (uint64_t)((own->desired_bps - own->required_bps) * spare_bps /
						       (holder->children_desired_bps - holder->children_required_bps));
	}
	own->granted_bps = own->granted_bps < TB_MIN_RATE_BPS ? 0 : smaller(own->granted_bps, own->ceil_bps);
	class->rate_bps = own->granted_bps;
	warn_if_oversold(draft, tb_place_of(class, TB_KEY_CEIL), own);
	return true;
}

typedef bool step(struct tb_draft *draft, struct tb_draft_class *class, struct budget *own, struct budget *holder);

static bool visit_levels(struct tb_draft *draft, struct budget *budgets, bool downward, step *visit)
{
	for (uint32_t level = 1; level <= TB_MAX_DEPTH; level++) {
		const uint32_t depth = downward ? level : TB_MAX_DEPTH + 1 - level;

		for (uint32_t id = 0; id < draft->class_count; id++) {
			struct tb_draft_class *class = &draft->classes[id];

			if (class->depth == depth && class->is_used &&
			    !visit(draft, class, &budgets[id], &budgets[holder_of(draft, class)]))
				return false;
		}
	}
	return true;
}

bool tb_draft_fit_rates(struct tb_draft *draft)
{
	struct budget *budgets = calloc(draft->class_count + TB_LINKS, sizeof(*budgets));

	if (!budgets)
		return tb_draft_out_of_memory(draft);

	struct budget *links = &budgets[draft->class_count];

	for (int link = 0; link < TB_LINKS; link++)
		links[link].ceil_bps = links[link].granted_bps = draft->config->plan.links[link].spec.rate_bps;

	const bool good = visit_levels(draft, budgets, true, settle_ceiling) &&
			  visit_levels(draft, budgets, false, add_floor) &&
			  visit_levels(draft, budgets, true, grant_floor);

	for (int link = 0; good && link < TB_LINKS; link++)
		warn_if_oversold(draft, (struct tb_place){ .line = draft->link_lines[link] }, &links[link]);
	free(budgets);
	return good;
}
