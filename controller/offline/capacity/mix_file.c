#include "controller/offline/capacity/mix_file.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/values.h"
#include "controller/offline/capacity/capacity.h"
#include "controller/offline/trace/arguments.h"
#include "controller/text/ini.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

struct tb_mix_text {
	struct tb_mix_text *next;
	char text[];
};

struct reader {
	struct tb_lines *lines;
	struct tb_mix_file *mix;
	uint32_t seen; /* a bit for each key of the present class */
};

bool tb_copies_option(const char *text, void *target, struct tb_error *error)
{
	int64_t copies;

	if (!tb_integer_parse(text, 1, TB_MAX_COPIES, &copies, error))
		return false;
	*(uint32_t *)target = (uint32_t)copies;
	return true;
}

/* Keeps the start of `prefix` and the text, joined, for as long as the mix. */
static bool keep(struct tb_mix_file *mix, const char *prefix, size_t prefix_length, const char *text, const char **kept,
		 struct tb_error *error)
{
	struct tb_mix_text *entry = malloc(sizeof(*entry) + prefix_length + strlen(text) + 1);

	if (!entry)
		return tb_fail(error, "out of memory");
	memcpy(mempcpy(entry->text, prefix, prefix_length), text, strlen(text) + 1);
	entry->next = mix->texts;
	mix->texts = entry;
	*kept = entry->text;
	return true;
}

static bool open_class(struct reader *reader, const struct tb_ini_item *item, const struct tb_mix_class *defaults,
		       struct tb_error *error)
{
	struct tb_mix_file *mix = reader->mix;

	if (strcmp(item->key, "class") != 0 || !*item->value)
		return tb_fail(error, "a mix has only sections such as [class voice]");
	if (mix->class_count == TB_MIX_MAX_CLASSES)
		return tb_fail(error, "over the limit of %d classes; join those that are alike", TB_MIX_MAX_CLASSES);
	for (unsigned i = 0; i < mix->class_count; i++)
		if (!strcmp(mix->classes[i].name, item->value))
			return tb_fail(error, "class %s is already on line %" PRIu64 "; rename one",
				       tb_quoted(item->value).text, mix->classes[i].line);

	struct tb_mix_class *class = &mix->classes[mix->class_count];

	*class = *defaults;
	class->line = item->line;
	reader->seen = 0;
	if (!keep(mix, "", 0, item->value, &class->name, error))
		return false;
	mix->class_count++;
	return true;
}

static bool set_option(struct reader *reader, const struct tb_option *option, const char *value, struct tb_error *error)
{
	const char *mix_path = tb_lines_name(reader->lines), *slash = strrchr(mix_path, '/');
	const bool is_relative = !strcmp(option->name, "trace") && *value != '/' && slash;

	if (!option->value)
		return tb_switch_parse(value, option->target, error);
	if (option->read)
		return option->read(value, option->target, error);
	return keep(reader->mix, mix_path, is_relative ? (size_t)(slash + 1 - mix_path) : 0, value, option->target,
		    error);
}

static bool set_key(struct reader *reader, struct tb_mix_class *class, const struct tb_ini_item *item,
		    struct tb_error *error)
{
	const struct tb_trace_option_table trace_table = tb_trace_option_table(&class->options);
	const struct tb_option own[] = {
		{ "trace", "FILE", NULL, &class->path, NULL },
		{ "copies", "N", NULL, &class->copies, tb_copies_option },
		{ "delay", "TIME", NULL, &class->delay_s, tb_value_delay },
		{ "violation", "SHARE", NULL, &class->violation, tb_share_option },
		{ 0 },
	};
	const struct tb_option *const tables[] = { own, trace_table.entries, NULL };
	uint32_t bit = 1;

	if (!*item->value)
		return tb_fail(error, "%s has no value; give one, or remove the line", tb_quoted(item->key).text);
	if (!strcmp(item->key, "match"))
		return class->match_count < TB_MIX_MAX_MATCHES
			       ? keep(reader->mix, "", 0, item->value, &class->matches[class->match_count++], error)
			       : tb_fail(error, "over the limit of %d match lines; add the rest to the configuration",
					 TB_MIX_MAX_MATCHES);
	for (char *mark = item->key; (mark = strchr(mark, '_'));)
		*mark = '-';
	for (size_t i = 0; tables[i]; i++) {
		for (const struct tb_option *option = tables[i]; option->name; option++, bit <<= 1) {
			if (strcmp(option->name, item->key) != 0)
				continue;
			if (reader->seen & bit)
				return tb_fail(error, "%s is given twice in this class; remove one", option->name);
			reader->seen |= bit;
			if (set_option(reader, option, item->value, error))
				return true;
			tb_error_prefix(error, "%s: ", option->name);
			return false;
		}
	}
	return tb_fail(error,
		       "unknown key %s; a class has trace, copies, delay, violation, match, and analyze's options for "
		       "reading a trace",
		       tb_quoted(item->key).text);
}

static bool take_item(struct reader *reader, const struct tb_ini_item *item, const struct tb_mix_class *defaults,
		      struct tb_error *error)
{
	struct tb_mix_file *mix = reader->mix;

	if (item->is_section)
		return open_class(reader, item, defaults, error);
	if (!mix->class_count)
		return tb_fail(error, "%s stands before any class; put a line such as [class voice] above it",
			       tb_quoted(item->key).text);
	return set_key(reader, &mix->classes[mix->class_count - 1], item, error);
}

bool tb_mix_file_read(struct tb_lines *lines, const struct tb_mix_class *defaults, struct tb_mix_file *mix,
		      struct tb_error *error)
{
	struct reader reader = { .lines = lines, .mix = mix };
	struct tb_ini_item item;
	enum tb_read result;

	*mix = (struct tb_mix_file){ 0 };
	while ((result = tb_ini_next(lines, &item, error)) == TB_READ_OK) {
		if (!take_item(&reader, &item, defaults, error)) {
			tb_lines_blame(lines, item.line, error);
			return false;
		}
	}
	if (result == TB_READ_FAILED)
		return false;
	for (const struct tb_mix_class *class = mix->classes; class < mix->classes + mix->class_count; class ++)
		if (!class->path || !class->copies)
			return tb_lines_fail(lines, class->line, error, "class %s lacks a key; add %s",
					     tb_quoted(class->name).text, class->path ? "copies = N" : "trace = FILE");
	return mix->class_count ||
	       tb_fail(error, "%s: it has no class; add [class NAME] with trace = FILE and copies = N",
		       tb_lines_name(lines));
}

void tb_mix_file_release(struct tb_mix_file *mix)
{
	while (mix->texts) {
		struct tb_mix_text *next = mix->texts->next;

		free(mix->texts);
		mix->texts = next;
	}
	mix->class_count = 0;
}
