/* Gathers the rows of the subscribers' CSV into plans, and gives each plan a class on every link that is shaped. */
#include <stdlib.h>
#include <string.h>

#include "controller/config/sheet.h"
#include "controller/config/values.h"
#include "controller/text/unicode.h"

/* 0 stands for an empty cell. */
struct terms {
	uint64_t rate_bps[TB_LINKS], ceil_bps[TB_LINKS];
	double delay_s, violation;
};

struct plan {
	char *id; /* what its rows share: LibreQoS's circuit ID, or else the name */
	char *name, *parent_name;
	struct terms terms;
	uint32_t line;
	uint32_t prefix_count;
	uint32_t classes[TB_LINKS];
};

struct importer {
	struct tb_draft *draft;
	struct plan *plans;
	uint32_t plan_count;
	struct tb_names ids;         /* to plans */
	struct tb_names name_counts; /* to how many plans have that name */
	struct tb_sheet sheet;
};

static bool read_terms(const struct tb_sheet *sheet, struct terms *terms)
{
	*terms = (struct terms){ 0 };
	for (int link = 0; link < TB_LINKS; link++) {
		if (!tb_sheet_read_quantity(sheet, TB_COLUMN_UP_RATE + link, tb_value_floor, &terms->rate_bps[link]) ||
		    !tb_sheet_read_quantity(sheet, TB_COLUMN_UP_CEIL + link, tb_value_ceiling, &terms->ceil_bps[link]))
			return false;
		if (terms->ceil_bps[link] && terms->rate_bps[link] > terms->ceil_bps[link])
			return tb_draft_fail(
				sheet->draft, tb_sheet_place(sheet),
				"its least %s rate %s is above its greatest, %s; lower the one or raise the other",
				tb_link_name(link), tb_rate_setting(terms->rate_bps[link]).text,
				tb_rate_setting(terms->ceil_bps[link]).text);
	}
	if (!tb_sheet_read_quantity(sheet, TB_COLUMN_DELAY, tb_value_delay, &terms->delay_s) ||
	    !tb_sheet_read_quantity(sheet, TB_COLUMN_VIOLATION, tb_share_option, &terms->violation))
		return false;
	return terms->delay_s > 0 || terms->violation == 0 ||
	       tb_draft_fail(sheet->draft, tb_sheet_place(sheet), "violation means nothing without a delay; add one");
}

/* A further row of a subscriber may repeat its rates and objective, or leave them empty. */
static bool check_agreement(struct importer *importer, const struct plan *plan, const struct terms *terms,
			    const char *parent_name)
{
	bool differs = (*parent_name && strcmp(parent_name, plan->parent_name) != 0) ||
		       (terms->delay_s > 0 && terms->delay_s != plan->terms.delay_s) ||
		       (terms->violation > 0 && terms->violation != plan->terms.violation);

	for (int link = 0; link < TB_LINKS; link++)
		differs |= (terms->rate_bps[link] && terms->rate_bps[link] != plan->terms.rate_bps[link]) ||
			   (terms->ceil_bps[link] && terms->ceil_bps[link] != plan->terms.ceil_bps[link]);
	if (differs && !tb_sheet_is_libreqos(&importer->sheet))
		return tb_draft_fail(importer->draft, tb_sheet_place(&importer->sheet),
				     "line %u has this name with another plan; make the two agree, or rename one",
				     plan->line);
	if (differs)
		tb_draft_warn(importer->draft, tb_sheet_place(&importer->sheet),
			      "line %u has this circuit with other rates or another parent, and those apply",
			      plan->line);
	return true;
}

static bool add_plan(struct importer *importer, const char *id, const struct terms *terms, const char *parent_name)
{
	struct tb_draft *draft = importer->draft;
	const struct tb_place place = tb_sheet_place(&importer->sheet);

	if (importer->plan_count == TB_MAX_CLASSES)
		return tb_draft_fail(draft, place, "more subscribers than the limit of %d; split them among shapers",
				     TB_MAX_CLASSES);
	if (!tb_draft_make_room(draft, &importer->plans, importer->plan_count, sizeof(*importer->plans)))
		return false;

	struct plan *plan = &importer->plans[importer->plan_count++];

	*plan = (struct plan){ .id = strdup(id),
			       .name = strdup(place.class_name),
			       .parent_name = strdup(parent_name),
			       .terms = *terms,
			       .line = place.line };

	uint32_t *number = plan->id ? tb_names_enter(&importer->ids, plan->id) : NULL;
	uint32_t *name_count = plan->name ? tb_names_enter(&importer->name_counts, plan->name) : NULL;

	if (!number || !name_count || !plan->parent_name)
		return tb_draft_out_of_memory(draft);
	*number = importer->plan_count - 1;
	*name_count = *name_count == TB_NO_NAME ? 1 : *name_count + 1;
	return true;
}

/* Until the classes exist, a prefix holds the number of its plan in their place. */
static bool add_prefixes(struct importer *importer, enum tb_column column, uint32_t plan)
{
	struct tb_draft *draft = importer->draft;
	struct tb_network networks[TB_MAX_RANGE_NETWORKS];

	for (char *rest = importer->sheet.cells[column]; rest;) {
		const char *text = tb_trim(strsep(&rest, ",;| \t\n"));
		const uint32_t count = *text ? tb_networks_parse(text, networks, draft->error) : 0;

		if (*text && !count)
			return tb_sheet_prefix_error(&importer->sheet, column);
		if (draft->prefix_count + count > TB_MAX_RULES)
			return tb_draft_fail(draft, tb_sheet_place(&importer->sheet),
					     "more prefixes than the limit of %d; merge some", TB_MAX_RULES);
		for (uint32_t i = 0; i < count; i++) {
			if (!tb_draft_make_room(draft, &draft->prefixes, draft->prefix_count, sizeof(*draft->prefixes)))
				return false;
			draft->prefixes[draft->prefix_count++] = (struct tb_draft_prefix){
				networks[i], { plan, plan }, (uint32_t)importer->sheet.record.line
			};
		}
		importer->plans[plan].prefix_count += count;
	}
	return true;
}

/* An ID that the network file knows goes before the name, and the anchor's before the parent's. */
static const char *parent_of(const struct tb_sheet *sheet)
{
	const char *name = sheet->cells[TB_COLUMN_PARENT];

	for (int column = TB_COLUMN_ANCHOR_ID; column >= TB_COLUMN_PARENT_ID; column--) {
		const json_t *known = json_object_get(sheet->draft->node_names, sheet->cells[column]);

		if (known)
			return json_string_value(known);
	}
	return tb_sheet_is_libreqos(sheet) && !strcmp(name, "none") ? "" : name;
}

static bool read_row(struct importer *importer)
{
	const struct tb_sheet *sheet = &importer->sheet;
	const char *id = sheet->cells[*sheet->cells[TB_COLUMN_CIRCUIT] ? TB_COLUMN_CIRCUIT : TB_COLUMN_NAME];
	const char *parent_name = parent_of(sheet);
	uint32_t plan = tb_names_find(&importer->ids, id);
	struct terms terms;

	if (!*id)
		return tb_draft_fail(importer->draft, tb_sheet_place(sheet), "the row has no name; give it one");
	if (!read_terms(sheet, &terms) ||
	    !(plan == TB_NO_NAME ? add_plan(importer, id, &terms, parent_name)
				 : check_agreement(importer, &importer->plans[plan], &terms, parent_name)))
		return false;
	plan = plan == TB_NO_NAME ? importer->plan_count - 1 : plan;
	return add_prefixes(importer, TB_COLUMN_IPV4, plan) && add_prefixes(importer, TB_COLUMN_IPV6, plan);
}

/* LibreQoS asks only that circuits' IDs differ. Where a name does not tell which is meant, the ID is added to it. */
static bool make_name_unique(struct importer *importer, const struct plan *plan, char **unique)
{
	*unique = NULL;
	if (!tb_sheet_is_libreqos(&importer->sheet) ||
	    (tb_names_find(&importer->name_counts, plan->name) == 1 &&
	     tb_names_find(&importer->draft->names, plan->name) == TB_NO_NAME))
		return true;
	if (asprintf(unique, "%s (%s)", plan->name, plan->id) >= 0)
		return true;
	*unique = NULL;
	return tb_draft_out_of_memory(importer->draft);
}

static bool add_classes(struct importer *importer, struct plan *plan)
{
	struct tb_draft *draft = importer->draft;
	char *unique;
	bool good = make_name_unique(importer, plan, &unique);
	struct tb_draft_class model = {
		.name = unique ? unique : plan->name,
		.parent_name = *plan->parent_name ? plan->parent_name : NULL,
		.parent_optional = tb_sheet_is_libreqos(&importer->sheet),
		.origin = TB_FROM_SUBSCRIBERS,
		.line = plan->line,
		.key_lines = { [TB_KEY_FLOWS] = plan->line,
			       [TB_KEY_ECN] = plan->line,
			       [TB_KEY_DELAY] = plan->terms.delay_s > 0 ? plan->line : 0,
			       [TB_KEY_VIOLATION] = plan->terms.violation > 0 ? plan->line : 0 },
		.delay_s = plan->terms.delay_s,
		.violation = plan->terms.violation,
		.flows = draft->subscribers.flows,
		.ecn = draft->subscribers.ecn,
		.match_count = plan->prefix_count,
	};

	for (model.link = 0; good && model.link < TB_LINKS; model.link++) {
		model.rate_bps = plan->terms.rate_bps[model.link];
		model.ceil_bps = plan->terms.ceil_bps[model.link];
		plan->classes[model.link] = draft->class_count;
		if (!model.ceil_bps && plan->prefix_count && tb_draft_shapes(draft, model.link))
			tb_draft_warn(draft, tb_place_of(&model, TB_CLASS_KEYS),
				      "its greatest %s rate is empty, so only its parent or the link limits it",
				      tb_link_name(model.link));
		good = !tb_draft_shapes(draft, model.link) || tb_draft_add_class(draft, &model);
	}
	free(unique);
	return good;
}

static int compare_networks(const struct tb_network *first, const struct tb_network *second)
{
	if (first->family != second->family)
		return first->family - second->family;
	if (first->prefix.length != second->prefix.length)
		return second->prefix.length - first->prefix.length;
	return memcmp(first->prefix.address, second->prefix.address, sizeof(first->prefix.address));
}

static int longest_first(const void *a, const void *b)
{
	const struct tb_draft_prefix *first = a, *second = b;
	const int order = compare_networks(&first->network, &second->network);

	return order ? order : (first->line > second->line) - (first->line < second->line);
}

/* Sorts the prefixes, drops those that a plan repeats, and points the rest at their classes. */
static bool sort_prefixes(struct importer *importer)
{
	struct tb_draft *draft = importer->draft;
	const struct plan *last_plan = NULL;
	uint32_t kept = 0;

	if (draft->prefix_count)
		qsort(draft->prefixes, draft->prefix_count, sizeof(*draft->prefixes), longest_first);
	for (uint32_t i = 0; i < draft->prefix_count; i++) {
		struct tb_draft_prefix prefix = draft->prefixes[i];
		const struct plan *plan = &importer->plans[prefix.classes[0]];

		if (!last_plan || compare_networks(&prefix.network, &draft->prefixes[kept - 1].network)) {
			memcpy(prefix.classes, plan->classes, sizeof(prefix.classes));
			draft->prefixes[kept++] = prefix;
		} else if (plan != last_plan) {
			return tb_draft_fail(draft, ((struct tb_place){ TB_FROM_SUBSCRIBERS, prefix.line, plan->name }),
					     "%s already belongs to %s, on line %u; give it to one of the two",
					     tb_prefix_text(&prefix.network.prefix, prefix.network.family).text,
					     tb_quoted(last_plan->name).text, draft->prefixes[kept - 1].line);
		}
		last_plan = plan;
	}
	draft->prefix_count = kept;
	return true;
}

static bool import(struct importer *importer)
{
	enum tb_read result;

	if (!tb_sheet_read_header(&importer->sheet))
		return false;
	while ((result = tb_sheet_next_row(&importer->sheet)) == TB_READ_OK)
		if (!read_row(importer))
			return false;
	if (result == TB_READ_FAILED)
		return false;
	if (!importer->plan_count)
		tb_draft_warn(importer->draft, (struct tb_place){ .origin = TB_FROM_SUBSCRIBERS },
			      "it lists no subscribers");
	for (uint32_t i = 0; i < importer->plan_count; i++)
		if (!add_classes(importer, &importer->plans[i]))
			return false;
	return sort_prefixes(importer);
}

bool tb_draft_read_subscribers(struct tb_draft *draft, struct tb_lines *lines)
{
	struct importer importer = { .draft = draft, .sheet = { .draft = draft, .lines = lines } };
	const bool good = import(&importer);

	for (uint32_t i = 0; i < importer.plan_count; i++) {
		free(importer.plans[i].id);
		free(importer.plans[i].name);
		free(importer.plans[i].parent_name);
	}
	free(importer.plans);
	tb_names_free(&importer.ids);
	tb_names_free(&importer.name_counts);
	return good;
}
