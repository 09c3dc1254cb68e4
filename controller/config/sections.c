/* Reads the INI file into a draft. Each type of section is a table of keys, and a check of what they add up to. */
#include <stdio.h>
#include <string.h>

#include "controller/cli/options.h"
#include "controller/config/draft.h"
#include "controller/config/path_values.h"
#include "controller/config/values.h"
#include "controller/text/ini.h"
#include "controller/text/unicode.h"

/* The round robin's quantum, in full frames: more saves CPU, and fewer shortens the wait for a turn. */
#define DEFAULT_TURN_PACKETS 2
/* A class has some 50 series, so this keeps a link near 12,000. */
#define DEFAULT_METRICS_CLASSES 250

struct key {
	const char *name;       /* NULL ends a table */
	tb_option_reader *read; /* NULL for `match`, the one key that may repeat */
	size_t offset;
};

enum section_id {
	PORTS,
	LINK,
	CLASS,
	SUBSCRIBERS,
	METRICS,
	CONSOLE,
	SECTION_TYPES
};

/* The framing that `overhead` implies gives way to the other keys, in whatever order they come. */
struct link_values {
	struct tb_link_spec spec, preset;
	uint64_t rates_bps[2];
	bool is_ingress;
	struct tb_link_config *config;
};

struct reader {
	struct tb_draft *draft;
	const struct section_type *type; /* NULL before the first section */
	uint32_t line;
	void *values; /* what the offsets of the keys count from */
	uint32_t key_lines[TB_CLASS_KEYS];
	struct tb_draft_class *class; /* in a [class] */
	enum tb_link_id link;         /* in a [link] */
	struct link_values link_values;
	uint32_t first_lines[SECTION_TYPES];
};

struct section_type {
	const char *name;
	const struct key *keys; /* the required ones first */
	int required_keys;
	const char *example_name; /* NULL if it takes no name, and so may appear only once */
	bool (*open)(struct reader *reader, char *name);
	bool (*close)(struct reader *reader);
};

#define PORTS_KEY(name, read, member)                                                                                  \
	{                                                                                                              \
		name, read, offsetof(struct tb_ports_config, member)                                                   \
	}
static const struct key ports_keys[] = {
	PORTS_KEY("inside", tb_value_text, names[0]),
	PORTS_KEY("outside", tb_value_text, names[1]),
	{ "cores", tb_value_cores, 0 },
	PORTS_KEY("buffer", tb_value_buffer, buffer_packets),
	PORTS_KEY("busy_poll", tb_value_switch, busy_poll),
	PORTS_KEY("fail_open", tb_value_switch, fail_open),
	PORTS_KEY("propagate_link", tb_value_switch, propagate_link),
	PORTS_KEY("driver", tb_value_driver, driver),
	PORTS_KEY("user", tb_value_text, user),
	{ 0 },
};

enum {
	LINK_RATE,
	LINK_OVERHEAD,
	LINK_MIN_FRAME,
	LINK_FRAMING,
	LINK_TURN,
	LINK_INGRESS,
	LINK_RATE_TRACE,
	LINK_PATH_DELAY,
	LINK_PATH_JITTER,
	LINK_PATH_LOSS,
	LINK_PATH_LOSS_BURST,
	LINK_PATH_SEED,
};

static bool read_trace_path(const char *text, void *config, struct tb_error *error)
{
	return tb_value_text(text, &(*(struct tb_link_config **)config)->rate_trace_path, error);
}

#define LINK_KEY(name, read, member)                                                                                   \
	{                                                                                                              \
		name, read, offsetof(struct link_values, member)                                                       \
	}
static const struct key link_keys[] = {
	[LINK_RATE] = LINK_KEY("rate", tb_value_range, rates_bps),
	[LINK_OVERHEAD] = LINK_KEY("overhead", tb_value_overhead, preset),
	[LINK_MIN_FRAME] = LINK_KEY("min_frame", tb_value_min_frame, spec.min_frame_bytes),
	[LINK_FRAMING] = LINK_KEY("framing", tb_value_framing, spec.framing),
	[LINK_TURN] = LINK_KEY("turn", tb_value_turn, spec.turn_packets),
	[LINK_INGRESS] = LINK_KEY("ingress", tb_value_switch, is_ingress),
	[LINK_RATE_TRACE] = LINK_KEY("rate_trace", read_trace_path, config),
	[LINK_PATH_DELAY] = LINK_KEY("path_delay", tb_value_path_time, spec.path.delay_ns),
	[LINK_PATH_JITTER] = LINK_KEY("path_jitter", tb_value_path_time, spec.path.jitter_ns),
	[LINK_PATH_LOSS] = LINK_KEY("path_loss", tb_value_path_loss, spec.path.loss),
	[LINK_PATH_LOSS_BURST] = LINK_KEY("path_loss_burst", tb_value_path_burst, spec.path.loss_burst),
	[LINK_PATH_SEED] = LINK_KEY("path_seed", tb_count_option, spec.path.seed),
	{ 0 },
};

/* The low end is 0 where one rate is given. */
static uint64_t low_end_bps(const uint64_t rates_bps[2])
{
	return rates_bps[0] < rates_bps[1] ? rates_bps[0] : 0;
}

static bool read_ceil(const char *text, void *target, struct tb_error *error)
{
	struct tb_draft_class *class = target;
	uint64_t rates_bps[2] = { 0 };

	if (!tb_value_range(text, rates_bps, error))
		return false;
	class->low_ceil_bps = low_end_bps(rates_bps);
	class->ceil_bps = rates_bps[1];
	return true;
}

#define CLASS_KEY(name, read, member)                                                                                  \
	{                                                                                                              \
		name, read, offsetof(struct tb_draft_class, member)                                                    \
	}
static const struct key class_keys[TB_CLASS_KEYS + 1] = {
	[TB_KEY_LINK] = CLASS_KEY("link", tb_value_link, link),
	[TB_KEY_PARENT] = CLASS_KEY("parent", tb_value_text, parent_name),
	[TB_KEY_MATCH] = { "match", NULL, 0 },
	[TB_KEY_RATE] = CLASS_KEY("rate", tb_value_floor, rate_bps),
	[TB_KEY_CEIL] = { "ceil", read_ceil, 0 },
	[TB_KEY_FLOWS] = CLASS_KEY("flows", tb_value_flows, flows),
	[TB_KEY_ECN] = CLASS_KEY("ecn", tb_value_switch, ecn),
	[TB_KEY_FOR] = CLASS_KEY("for", tb_value_for, is_for_subscribers),
	[TB_KEY_DELAY] = CLASS_KEY("delay", tb_value_delay, delay_s),
	[TB_KEY_VIOLATION] = CLASS_KEY("violation", tb_share_option, violation),
	[TB_KEY_PENALTY] = CLASS_KEY("penalty", tb_value_penalty, penalty),
	[TB_KEY_TARGET] = CLASS_KEY("target", tb_value_target, target_s),
	[TB_KEY_SERVICE] = CLASS_KEY("service", tb_value_service, service_bps),
	[TB_KEY_ACCESS] = CLASS_KEY("access", tb_value_access, access),
	[TB_KEY_LIMIT] = CLASS_KEY("limit", tb_value_limit, limit),
};

#define SUBSCRIBERS_KEY(name, read, member)                                                                            \
	{                                                                                                              \
		name, read, offsetof(struct tb_draft_subscribers, member)                                              \
	}
static const struct key subscribers_keys[] = {
	SUBSCRIBERS_KEY("file", tb_value_text, file),
	SUBSCRIBERS_KEY("network", tb_value_text, network),
	SUBSCRIBERS_KEY("flows", tb_value_flows, flows),
	SUBSCRIBERS_KEY("ecn", tb_value_switch, ecn),
	{ 0 },
};

static const struct key metrics_keys[] = {
	{ "listen", tb_value_listen, offsetof(struct tb_config, metrics_listen) },
	{ "max_classes", tb_value_max_classes, offsetof(struct tb_config, metrics_max_classes) },
	{ 0 },
};

static const struct key console_keys[] = {
	{ "listen", tb_value_listen, offsetof(struct tb_console_config, listen) },
	{ "secret_file", tb_value_text, offsetof(struct tb_console_config, secret_file) },
	{ "hosts", tb_console_hosts_read, offsetof(struct tb_console_config, hosts) },
	{ 0 },
};

const char *tb_class_key_name(enum tb_class_key key)
{
	return class_keys[key].name;
}

static struct tb_place place_at(const struct reader *reader, uint32_t line)
{
	return (struct tb_place){ TB_FROM_SECTION, line, reader->class ? reader->class->name : NULL };
}

#define refuse(reader, line, ...) tb_draft_fail((reader)->draft, place_at(reader, line), __VA_ARGS__)

static bool open_ports(struct reader *reader, char *name)
{
	(void)name;
	reader->values = &reader->draft->config->ports;
	return true;
}

static bool close_ports(struct reader *reader)
{
	char *const *names = reader->draft->config->ports.names;

	return strcmp(names[0], names[1]) != 0 ||
	       refuse(reader, reader->key_lines[1], "inside and outside are both %s; name two different ports",
		      tb_quoted(names[0]).text);
}

static bool open_link(struct reader *reader, char *name)
{
	struct tb_draft *draft = reader->draft;

	if (!tb_value_link(name, &reader->link, draft->error))
		return refuse(reader, reader->line,
			      "there is no link %s; write [link up] for inside to outside, or [link down]",
			      tb_quoted(name).text);
	if (draft->link_lines[reader->link])
		return refuse(reader, reader->line, "[link %s] is already on line %u; merge the two",
			      tb_link_name(reader->link), draft->link_lines[reader->link]);
	draft->link_lines[reader->link] = reader->line;
	reader->link_values = (struct link_values){ .spec.turn_packets = DEFAULT_TURN_PACKETS,
						    .spec.path.seed = 1,
						    .config = &draft->config->links[reader->link] };
	reader->values = &reader->link_values;
	return true;
}

static bool blame(const struct reader *reader, int key)
{
	tb_draft_prefix_error(reader->draft, place_at(reader, reader->key_lines[key]));
	return false;
}

static bool close_link(struct reader *reader)
{
	struct tb_link_spec *spec = &reader->draft->config->plan.links[reader->link].spec;
	const struct tb_link_spec *preset = &reader->link_values.preset;

	*spec = reader->link_values.spec;
	spec->overhead_bytes = preset->overhead_bytes;
	if (!reader->key_lines[LINK_MIN_FRAME])
		spec->min_frame_bytes = preset->min_frame_bytes;
	if (!reader->key_lines[LINK_FRAMING])
		spec->framing = preset->framing;
	spec->is_ingress = reader->link_values.is_ingress;
	spec->rate_bps = reader->link_values.rates_bps[1];
	reader->link_values.config->low_rate_bps = low_end_bps(reader->link_values.rates_bps);
	reader->draft->rate_trace_lines[reader->link] = reader->key_lines[LINK_RATE_TRACE];
	if (reader->key_lines[LINK_RATE_TRACE] && reader->link_values.config->low_rate_bps)
		return refuse(reader, reader->key_lines[LINK_RATE_TRACE],
			      "rate_trace gives the capacity, so there is none to follow; give one rate to cap it");
	return (tb_path_check_jitter(&spec->path, reader->draft->error) || blame(reader, LINK_PATH_JITTER)) &&
	       (tb_path_check_burst(&spec->path, reader->draft->error) || blame(reader, LINK_PATH_LOSS_BURST));
}

static bool open_class(struct reader *reader, char *name)
{
	reader->values = reader->class = tb_draft_open_section(reader->draft, name, reader->line);
	return reader->class != NULL;
}

static bool close_class(struct reader *reader)
{
	const uint32_t *lines = reader->key_lines;

	memcpy(reader->class->key_lines, lines, sizeof(reader->class->key_lines));
	if (lines[TB_KEY_VIOLATION] && !lines[TB_KEY_DELAY])
		return refuse(reader, lines[TB_KEY_VIOLATION],
			      "violation means nothing without a delay; add delay = 20ms");
	for (int key = TB_KEY_PENALTY; key < TB_CLASS_KEYS; key++) {
		const bool clashes_with_penalty = lines[TB_KEY_PENALTY] && key >= TB_KEY_SERVICE;

		if (lines[key] && (lines[TB_KEY_DELAY] || clashes_with_penalty))
			return refuse(
				reader, lines[key],
				"%s cannot go with %s, by which the controller sets the queue; remove one of the two",
				class_keys[key].name, lines[TB_KEY_DELAY] ? "delay" : "penalty");
	}
	reader->class = NULL;
	return tb_draft_close_section(reader->draft);
}

static bool open_subscribers(struct reader *reader, char *name)
{
	(void)name;
	reader->draft->subscribers =
		(struct tb_draft_subscribers){ .flows = TB_FLOWS_ISOLATE, .ecn = true, .line = reader->line };
	reader->values = &reader->draft->subscribers;
	return true;
}

static bool close_subscribers(struct reader *reader)
{
	reader->draft->subscribers.file_line = reader->key_lines[0];
	reader->draft->subscribers.network_line = reader->key_lines[1];
	return true;
}

static bool open_metrics(struct reader *reader, char *name)
{
	(void)name;
	reader->values = reader->draft->config;
	return true;
}

static bool open_console(struct reader *reader, char *name)
{
	(void)name;
	reader->values = &reader->draft->config->console;
	return true;
}

static bool close_console(struct reader *reader)
{
	struct tb_draft *draft = reader->draft;

	if (tb_console_config_finish(&draft->config->console, draft->paths[TB_FROM_SECTION], draft->error))
		return true;
	tb_draft_prefix_error(draft, place_at(reader, reader->key_lines[0]));
	return false;
}

static const struct section_type section_types[SECTION_TYPES] = {
	[PORTS] = { "ports", ports_keys, 2, NULL, open_ports, close_ports },
	[LINK] = { "link", link_keys, 1, "up", open_link, close_link },
	[CLASS] = { "class", class_keys, 0, "video", open_class, close_class },
	[SUBSCRIBERS] = { "subscribers", subscribers_keys, 1, NULL, open_subscribers, close_subscribers },
	[METRICS] = { "metrics", metrics_keys, 1, NULL, open_metrics, NULL },
	[CONSOLE] = { "console", console_keys, 1, NULL, open_console, close_console },
};

static bool close_section(struct reader *reader)
{
	const struct section_type *type = reader->type;

	if (!type)
		return true;
	for (int i = 0; i < type->required_keys; i++)
		if (!reader->key_lines[i])
			return refuse(reader, reader->line, "this [%s] section has no %s; add \"%s = ...\" below it",
				      type->name, type->keys[i].name, type->keys[i].name);
	return !type->close || type->close(reader);
}

static bool open_section(struct reader *reader, const struct tb_ini_item *item)
{
	int id = 0;

	reader->class = NULL;
	reader->line = (uint32_t)item->line;
	memset(reader->key_lines, 0, sizeof(reader->key_lines));
	while (id < SECTION_TYPES && strcmp(section_types[id].name, item->key) != 0)
		id++;
	if (id == SECTION_TYPES)
		return refuse(reader, reader->line,
			      "unknown section %s; use [ports], [link up], [link down], [class NAME], [subscribers], "
			      "[metrics] or [console]",
			      tb_quoted(item->key).text);

	const struct section_type *type = reader->type = &section_types[id];

	if (type->example_name && !*item->value)
		return refuse(reader, reader->line, "[%s] needs a name; write it like [%s %s]", type->name, type->name,
			      type->example_name);
	if (!type->example_name && *item->value)
		return refuse(reader, reader->line, "[%s] takes no name; remove %s", type->name,
			      tb_quoted(item->value).text);
	if (!type->example_name && reader->first_lines[id])
		return refuse(reader, reader->line, "[%s] is already on line %u; merge the two", type->name,
			      reader->first_lines[id]);
	reader->first_lines[id] = reader->line;
	return type->open(reader, item->value);
}

/* Whether at most `edits` letters added, dropped, changed or swapped turn one word into the other. */
static bool is_near(const char *a, const char *b, int edits)
{
	while (*a && *a == *b)
		a++, b++;
	if (!*a || !*b)
		return strnlen(*a ? a : b, (size_t)edits + 1) <= (size_t)edits;
	return edits > 0 &&
	       (is_near(a + 1, b, edits - 1) || is_near(a, b + 1, edits - 1) || is_near(a + 1, b + 1, edits - 1) ||
		(a[0] == b[1] && a[1] == b[0] && is_near(a + 2, b + 2, edits - 1)));
}

static bool refuse_key(struct reader *reader, const char *name, uint32_t line)
{
	const struct key *keys = reader->type->keys;
	char known[256];
	int used = 0;

	for (const struct key *key = keys; key->name; key++) {
		if (is_near(name, key->name, strlen(key->name) > 5 ? 2 : 1))
			return refuse(reader, line, "unknown key %s; did you mean %s?", tb_quoted(name).text,
				      key->name);
		used += snprintf(known + used, sizeof(known) - (size_t)used, "%s%s", used ? ", " : "", key->name);
	}
	return refuse(reader, line, "unknown key %s; [%s] takes %s", tb_quoted(name).text, reader->type->name, known);
}

static bool read_match(struct reader *reader, char *text)
{
	struct tb_draft *draft = reader->draft;
	struct tb_rule rules[TB_MAX_LINE_RULES];
	const uint32_t count = tb_match_parse(text, rules, draft->error);

	if (draft->match_count + count > TB_LINKS * TB_MAX_RULES)
		return tb_fail(draft->error,
			       "more rules than the limit of %d on each link; use ranges and shorter prefixes",
			       TB_MAX_RULES);
	for (uint32_t i = 0; i < count; i++) {
		if (!tb_draft_make_room(draft, &draft->matches, draft->match_count, sizeof(*rules)))
			return false;
		draft->matches[draft->match_count++] = rules[i];
	}
	reader->class->match_count += count;
	return count > 0;
}

static bool read_key(struct reader *reader, const struct tb_ini_item *item)
{
	const uint32_t line = (uint32_t)item->line;
	struct tb_error *error = reader->draft->error;

	if (!reader->type)
		return refuse(reader, line, "%s stands before any section; put a heading like [link up] above it",
			      tb_quoted(item->key).text);

	const struct key *key = reader->type->keys;

	while (key->name && strcmp(key->name, item->key) != 0)
		key++;
	if (!key->name)
		return refuse_key(reader, item->key, line);

	uint32_t *first_line = &reader->key_lines[key - reader->type->keys];

	if (*first_line && key->read)
		return refuse(reader, line, "%s is already set on line %u; keep one of the two", key->name,
			      *first_line);
	if (!*item->value)
		return refuse(reader, line, "%s has no value; give one, or remove the line", key->name);
	if (!*first_line)
		*first_line = line;
	if (key->read ? key->read(item->value, (char *)reader->values + key->offset, error)
		      : read_match(reader, item->value))
		return true;
	tb_error_prefix(error, "%s: ", key->name);
	tb_draft_prefix_error(reader->draft, place_at(reader, line));
	return false;
}

bool tb_draft_read_sections(struct tb_draft *draft, struct tb_lines *lines)
{
	struct reader reader = { .draft = draft };
	struct tb_ini_item item;
	enum tb_read result;

	draft->config->metrics_max_classes = DEFAULT_METRICS_CLASSES;
	while ((result = tb_ini_next(lines, &item, draft->error)) == TB_READ_OK)
		if (!(item.is_section ? close_section(&reader) && open_section(&reader, &item)
				      : read_key(&reader, &item)))
			return false;
	if (result == TB_READ_FAILED || !close_section(&reader))
		return false;
	if (reader.first_lines[LINK])
		return true;
	if (!reader.first_lines[PORTS] || reader.first_lines[CLASS] || reader.first_lines[SUBSCRIBERS])
		return refuse(&reader, reader.line ? reader.line : 1,
			      "no link is shaped; add [link up] or [link down], with a line like rate = 100mbit");
	tb_draft_warn(draft, (struct tb_place){ 0 }, "no link is shaped; traffic will only be forwarded");
	return true;
}
