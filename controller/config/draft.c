#include "controller/config/draft.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"

/* Of each kind: enough to show the pattern. The rest are counted. */
#define SHOWN_WARNINGS 3
#define FIRST_CAPACITY 16

bool tb_draft_make_room(struct tb_draft *draft, void *array, uint32_t count, size_t item_bytes)
{
	void *items;

	/* The capacity doubles, so the array is full whenever the count is a power of two. */
	if (count && (count < FIRST_CAPACITY || count & (count - 1)))
		return true;
	memcpy(&items, array, sizeof(items));
	if (!(items = reallocarray(items, count ? 2 * (size_t)count : FIRST_CAPACITY, item_bytes)))
		return tb_draft_out_of_memory(draft);
	memcpy(array, &items, sizeof(items));
	return true;
}

static bool check_new_class(const struct tb_draft *draft, const struct tb_draft_class *model)
{
	const struct tb_place place = tb_place_of(model, TB_CLASS_KEYS);

	if (strlen(model->name) > TB_MAX_NAME_BYTES ||
	    (model->parent_name && strlen(model->parent_name) > TB_MAX_NAME_BYTES))
		return tb_draft_fail(draft, place, "a name is longer than the limit of %d bytes; shorten it",
				     TB_MAX_NAME_BYTES);
	if (draft->class_count == TB_LINKS * TB_MAX_CLASSES)
		return tb_draft_fail(draft, place, "more classes than the limit of %d on each link; merge some",
				     TB_MAX_CLASSES);
	return true;
}

struct tb_draft_class *tb_draft_add_class(struct tb_draft *draft, const struct tb_draft_class *model)
{
	if (!check_new_class(draft, model) ||
	    !tb_draft_make_room(draft, &draft->classes, draft->class_count, sizeof(*draft->classes)))
		return NULL;

	const uint32_t id = draft->class_count++;
	struct tb_draft_class *class = &draft->classes[id];

	*class = *model;
	class->name = strdup(model->name);
	class->parent_name = model->parent_name ? strdup(model->parent_name) : NULL;

	uint32_t *first = class->name ? tb_names_enter(&draft->names, class->name) : NULL;

	if (!first || (model->parent_name && !class->parent_name)) {
		(void)tb_draft_out_of_memory(draft);
		return NULL;
	}
	class->twin = *first;
	if (*first == TB_NO_NAME)
		*first = id;
	else if (draft->classes[*first].twin == TB_NO_CLASS)
		draft->classes[*first].twin = id;
	else
		class->twin = id; /* a third class of this name, which tb_draft_build_tree() refuses */
	return class;
}

uint32_t tb_draft_find_class(const struct tb_draft *draft, const char *name, enum tb_link_id link)
{
	const uint32_t first = tb_names_find(&draft->names, name);

	if (first == TB_NO_NAME || draft->classes[first].link == link)
		return first;

	const uint32_t twin = draft->classes[first].twin;

	return twin != TB_NO_CLASS && draft->classes[twin].link == link ? twin : TB_NO_CLASS;
}

struct tb_place tb_place_of(const struct tb_draft_class *class, enum tb_class_key key)
{
	const bool has_line = key < TB_CLASS_KEYS && class->key_lines[key];

	return (struct tb_place){ class->origin, has_line ? class->key_lines[key] : class->line, class->name };
}

static void put_place(const struct tb_draft *draft, struct tb_place place, struct tb_error *message)
{
	static const char *const nouns[TB_ORIGINS] = { "class", "subscriber", "node" };

	if (place.class_name)
		tb_error_prefix(message, "%s %s: ", nouns[place.origin], tb_quoted(place.class_name).text);
	if (place.line)
		tb_error_prefix(message, "%s:%u: ", draft->paths[place.origin], place.line);
	else
		tb_error_prefix(message, "%s: ", draft->paths[place.origin]);
}

void tb_draft_prefix_error(const struct tb_draft *draft, struct tb_place place)
{
	put_place(draft, place, draft->error);
}

void tb_draft_warn(struct tb_draft *draft, struct tb_place place, const char *format, ...)
{
	struct tb_config *config = draft->config;
	struct tb_warning_kind *kind = draft->warning_kinds;
	struct tb_error message;
	va_list arguments;

	while (kind->format && kind->format != format && kind < &draft->warning_kinds[TB_MAX_WARNING_KINDS - 1])
		kind++;
	kind->format = format;
	if (++kind->count > SHOWN_WARNINGS)
		return;
	va_start(arguments, format);
	vsnprintf(message.text, sizeof(message.text), format, arguments);
	va_end(arguments);
	put_place(draft, place, &message);

	char *text = strdup(message.text);

	if (!text || !tb_draft_make_room(draft, &config->warnings, config->warning_count, sizeof(char *))) {
		free(text);
		kind->count--;
		return;
	}
	kind->last_shown = config->warning_count;
	config->warnings[config->warning_count++] = text;
}

void tb_draft_count_warnings(struct tb_draft *draft)
{
	for (int i = 0; i < TB_MAX_WARNING_KINDS; i++) {
		const struct tb_warning_kind *kind = &draft->warning_kinds[i];
		char **warnings = draft->config->warnings, *longer;

		if (kind->count > SHOWN_WARNINGS &&
		    asprintf(&longer, "%s (and %u more like it)", warnings[kind->last_shown],
			     kind->count - SHOWN_WARNINGS) >= 0) {
			free(warnings[kind->last_shown]);
			warnings[kind->last_shown] = longer;
		}
	}
}

void tb_draft_free(struct tb_draft *draft)
{
	for (uint32_t i = 0; i < draft->class_count; i++) {
		free(draft->classes[i].name);
		free(draft->classes[i].parent_name);
	}
	for (uint32_t i = 0; i < draft->template_count; i++) {
		free(draft->templates[i].name);
		free(draft->templates[i].parent_name);
	}
	free(draft->templates);
	for (int origin = 0; origin < TB_ORIGINS; origin++)
		free(draft->paths[origin]);
	free(draft->classes);
	free(draft->matches);
	free(draft->prefixes);
	free(draft->subscribers.file);
	free(draft->subscribers.network);
	json_decref(draft->node_names);
	tb_names_free(&draft->names);
}
