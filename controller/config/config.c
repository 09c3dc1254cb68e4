#include "controller/config/config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/config/draft.h"
#include "controller/config/rate_trace.h"

static struct tb_lines *open_text(struct tb_config_text text, size_t max_bytes, const char *path,
				  struct tb_error *error)
{
	if (text.length <= max_bytes)
		return tb_lines_open_memory(text.bytes, text.length, path, error);
	tb_error_format(error, "%s: larger than the limit of %zu MiB; shorten it", path, max_bytes >> 20);
	return NULL;
}

/* A file lies beside the configuration unless its path is absolute. Returns NULL with the error set. */
static char *path_beside(struct tb_draft *draft, const char *name)
{
	const char *config_path = draft->paths[TB_FROM_SECTION], *slash = strrchr(config_path, '/');
	const int folder_length = slash && *name != '/' ? (int)(slash + 1 - config_path) : 0;
	char *path;

	if (asprintf(&path, "%.*s%s", folder_length, config_path, name) >= 0)
		return path;
	(void)tb_draft_out_of_memory(draft);
	return NULL;
}

/* Opens a file that the [subscribers] section names. */
static struct tb_lines *open_beside(struct tb_draft *draft, enum tb_origin origin)
{
	const bool is_network = origin == TB_FROM_NETWORK;
	char *path = path_beside(draft, is_network ? draft->subscribers.network : draft->subscribers.file);

	if (!path)
		return NULL;
	draft->paths[origin] = path;

	const size_t max_bytes = is_network ? TB_MAX_NETWORK_BYTES : TB_MAX_CONFIG_BYTES;
	const struct tb_config_texts *texts = draft->texts;
	struct tb_lines *lines =
		texts ? open_text(is_network ? texts->network : texts->subscribers, max_bytes, path, draft->error)
		      : tb_lines_open_file(path, max_bytes, draft->error);

	if (!lines)
		tb_draft_prefix_error(draft, (struct tb_place){ .line = is_network ? draft->subscribers.network_line
										   : draft->subscribers.file_line });
	return lines;
}

static bool read_lines(struct tb_draft *draft, enum tb_origin origin, struct tb_lines *lines)
{
	static bool (*const readers[TB_ORIGINS])(struct tb_draft *, struct tb_lines *) = {
		[TB_FROM_SECTION] = tb_draft_read_sections,
		[TB_FROM_SUBSCRIBERS] = tb_draft_read_subscribers,
		[TB_FROM_NETWORK] = tb_draft_read_network,
	};

	if (!readers[origin](draft, lines))
		return false;
	if (tb_lines_first_guess(lines))
		tb_draft_warn(
			draft, (struct tb_place){ origin, (uint32_t)tb_lines_first_guess(lines), NULL },
			"the text is not Unicode, and was read as Windows-1252; if names look wrong, save it as UTF-8");
	return true;
}

static bool read_beside(struct tb_draft *draft, enum tb_origin origin)
{
	struct tb_lines *lines = open_beside(draft, origin);
	const bool good = lines && read_lines(draft, origin, lines);

	tb_lines_close(lines);
	return good;
}

static bool read_rate_trace(struct tb_draft *draft, enum tb_link_id id)
{
	struct tb_link_config *link = &draft->config->links[id];

	if (!link->rate_trace_path)
		return true;

	char *path = path_beside(draft, link->rate_trace_path);

	if (!path)
		return false;
	free(link->rate_trace_path);
	link->rate_trace_path = path;
	if (draft->texts) {
		struct tb_lines *lines = open_text(draft->texts->rate_trace, TB_MAX_TRACE_BYTES, path, draft->error);

		link->rate_trace = lines ? tb_rate_trace_read(lines, draft->error) : NULL;
		tb_lines_close(lines);
	} else {
		link->rate_trace = tb_rate_trace_load(path, draft->error);
	}
	if (!link->rate_trace)
		tb_draft_prefix_error(draft, (struct tb_place){ .line = draft->rate_trace_lines[id] });
	return link->rate_trace;
}

static bool compile(struct tb_draft *draft, struct tb_lines *lines)
{
	return read_lines(draft, TB_FROM_SECTION, lines) && read_rate_trace(draft, TB_LINK_UP) &&
	       read_rate_trace(draft, TB_LINK_DOWN) &&
	       (!draft->subscribers.network || read_beside(draft, TB_FROM_NETWORK)) &&
	       (!draft->subscribers.file || read_beside(draft, TB_FROM_SUBSCRIBERS)) &&
	       tb_draft_copy_templates(draft) && tb_draft_build_tree(draft) && tb_draft_fit_rates(draft) &&
	       tb_draft_emit_classes(draft) && tb_draft_emit_rules(draft);
}

/* Closes the lines, which may be NULL. */
static struct tb_config *read_config(struct tb_lines *lines, const struct tb_config_texts *texts,
				     struct tb_error *error)
{
	if (!lines)
		return NULL;

	struct tb_draft draft = {
		.config = calloc(1, sizeof(struct tb_config)),
		.error = error,
		.texts = texts,
		.paths[TB_FROM_SECTION] = strdup(tb_lines_name(lines)),
	};

	if (draft.config && draft.paths[TB_FROM_SECTION] ? compile(&draft, lines) : tb_fail(error, "out of memory")) {
		tb_draft_count_warnings(&draft);
	} else {
		tb_config_free(draft.config);
		draft.config = NULL;
	}
	tb_draft_free(&draft);
	tb_lines_close(lines);
	return draft.config;
}

struct tb_config *tb_config_load(const char *path, struct tb_error *error)
{
	return read_config(tb_lines_open_file(path, TB_MAX_CONFIG_BYTES, error), NULL, error);
}

struct tb_config *tb_config_parse(const char *text, size_t length, const char *path, struct tb_error *error)
{
	return read_config(open_text((struct tb_config_text){ text, length }, TB_MAX_CONFIG_BYTES, path, error), NULL,
			   error);
}

struct tb_config *tb_config_parse_texts(const struct tb_config_texts *texts, const char *path, struct tb_error *error)
{
	return read_config(open_text(texts->config, TB_MAX_CONFIG_BYTES, path, error), texts, error);
}

void tb_config_free(struct tb_config *config)
{
	if (!config)
		return;
	for (int link = 0; link < TB_LINKS; link++) {
		for (uint32_t i = 0; i < config->links[link].class_count; i++)
			free(config->links[link].classes[i].name);
		free(config->links[link].classes);
		free(config->links[link].rate_trace_path);
		tb_rate_trace_free(config->links[link].rate_trace);
		free(config->ports.names[link]);
	}
	for (uint32_t i = 0; i < config->warning_count; i++)
		free(config->warnings[i]);
	tb_plan_free(&config->plan);
	free(config->warnings);
	free(config->ports.driver);
	free(config->ports.user);
	free(config->metrics_listen);
	tb_console_config_free(&config->console);
	free(config);
}

const char *tb_class_kind_name(enum tb_class_kind kind)
{
	static const char *const names[] = {
		[TB_CLASS_BORROWING] = "borrowing", [TB_CLASS_MANUAL] = "manual", [TB_CLASS_OBJECTIVE] = "objective",
		[TB_CLASS_PENALTY] = "penalty",     [TB_CLASS_PARENT] = "parent",
	};

	return names[kind];
}
