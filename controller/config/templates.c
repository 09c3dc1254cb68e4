/* A [class] with `for = subscribers` is a template: each subscriber's plan gets a copy, named SUBSCRIBER/CLASS. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/draft.h"
#include "controller/text/unicode.h"

/* Each is copied into every plan and tried on its packets, so a few are plenty. */
#define MAX_TEMPLATES 64

bool tb_value_for(const char *text, void *target, struct tb_error *error)
{
	*(bool *)target = !strcasecmp(text, "subscribers");
	return *(bool *)target || tb_fail(error, "%s is not known; write for = subscribers", tb_quoted(text).text);
}

struct tb_draft_class *tb_draft_open_section(struct tb_draft *draft, const char *name, uint32_t line)
{
	if (!draft->templates && !(draft->templates = calloc(MAX_TEMPLATES + 1, sizeof(*draft->templates)))) {
		(void)tb_draft_out_of_memory(draft);
		return NULL;
	}

	struct tb_draft_class *section = &draft->templates[draft->template_count++];

	*section = (struct tb_draft_class){
		.name = strdup(name), .line = line, .link = TB_LINKS, .first_match = draft->match_count
	};
	return section->name || tb_draft_out_of_memory(draft) ? section : NULL;
}

static bool check_template(const struct tb_draft *draft, const struct tb_draft_class *template)
{
	if (template->parent_name)
		return tb_draft_fail(draft, tb_place_of(template, TB_KEY_PARENT),
				     "with for = subscribers each subscriber is its parent; remove parent");
	if (draft->template_count > MAX_TEMPLATES)
		return tb_draft_fail(draft, tb_place_of(template, TB_KEY_FOR),
				     "more classes for subscribers than the limit of %d; merge some", MAX_TEMPLATES);
	for (const struct tb_draft_class *other = draft->templates; other < template; other++)
		if (!strcmp(other->name, template->name) &&
		    (other->link == template->link || other->link == TB_LINKS || template->link == TB_LINKS))
			return tb_draft_fail(
				draft, tb_place_of(template, TB_CLASS_KEYS),
				"the subscribers already have a class of this name, on line %u; rename one of the two",
				other->line);
	return true;
}

bool tb_draft_close_section(struct tb_draft *draft)
{
	struct tb_draft_class *section = &draft->templates[draft->template_count - 1];

	if (section->is_for_subscribers)
		return check_template(draft, section);

	const bool good = tb_draft_add_class(draft, section) != NULL;

	free(section->name);
	free(section->parent_name);
	draft->template_count--;
	return good;
}

/* A section of the copy's name, under the same subscriber, takes its place. */
static bool is_replaced(const struct tb_draft *draft, const struct tb_draft_class *copy)
{
	const uint32_t first = tb_names_find(&draft->names, copy->name);
	const uint32_t ids[] = { first, first == TB_NO_NAME ? first : draft->classes[first].twin };

	for (size_t i = 0; i < sizeof(ids) / sizeof(*ids); i++) {
		const struct tb_draft_class *class = ids[i] == TB_NO_CLASS ? NULL : &draft->classes[ids[i]];

		if (class && class->origin == TB_FROM_SECTION && !class->is_for_subscribers && class->parent_name &&
		    !strcmp(class->parent_name, copy->parent_name) &&
		    (class->link == copy->link || class->link == TB_LINKS))
			return true;
	}
	return false;
}

static bool add_copy(struct tb_draft *draft, const struct tb_draft_class *template, uint32_t subscriber_id)
{
	const struct tb_draft_class *subscriber = &draft->classes[subscriber_id];
	struct tb_draft_class copy = *template;

	if (asprintf(&copy.name, "%s/%s", subscriber->name, template->name) < 0)
		return tb_draft_out_of_memory(draft);
	copy.parent_name = subscriber->name;
	copy.link = subscriber->link;

	const bool good = is_replaced(draft, &copy) || tb_draft_add_class(draft, &copy);

	free(copy.name);
	return good;
}

bool tb_draft_copy_templates(struct tb_draft *draft)
{
	const uint32_t class_count = draft->class_count;

	for (uint32_t i = 0; i < draft->template_count; i++) {
		const struct tb_draft_class *template = &draft->templates[i];

		if (!draft->subscribers.file)
			return tb_draft_fail(draft, tb_place_of(template, TB_KEY_FOR),
					     "there are no subscribers; add a [subscribers] section, or remove for");
		if (template->link != TB_LINKS && !tb_draft_shapes(draft, template->link))
			return tb_draft_fail(draft, tb_place_of(template, TB_KEY_LINK),
					     "link %s is not shaped; add [link %s] with its rate",
					     tb_link_name(template->link), tb_link_name(template->link));
		for (uint32_t id = 0; id < class_count; id++) {
			const struct tb_draft_class *class = &draft->classes[id];

			if (class->origin == TB_FROM_SUBSCRIBERS && class->match_count &&
			    (template->link == TB_LINKS || template->link == class->link) &&
			    !add_copy(draft, template, id))
				return false;
		}
	}
	return true;
}
