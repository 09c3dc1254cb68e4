#include "controller/offline/model/network_file.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/ini.h"
#include "controller/text/unicode.h"
#include "controller/text/units.h"

enum key {
	ARRIVAL,
	ARRIVAL_SCV,
	SERVICE,
	SERVICE_SCV,
	BACKLOG,
	ROUTE,
	FORK,
	JOIN,
	KEYS
};

static const char *const key_names[KEYS] = { "arrival", "arrival_scv", "service", "service_scv",
					     "backlog", "route",       "fork",    "join" };

static enum key find_key(const char *name)
{
	enum key key = 0;

	while (key < KEYS && strcmp(key_names[key], name) != 0)
		key++;
	return key;
}

double *tb_network_file_number(struct tb_network_file *file, size_t node, const char *key, enum tb_domain *domain)
{
	struct tb_network_node *at = &file->nodes[node];
	double *const numbers[KEYS + 1] = { &at->arrival, &at->arrival_scv, &at->service, &at->service_scv,
					    &file->backlogs[node] };

	*domain = find_key(key) == SERVICE ? TB_DOMAIN_POSITIVE : TB_DOMAIN_NON_NEGATIVE;
	return numbers[find_key(key)];
}

void tb_network_file_free(struct tb_network_file *file)
{
	if (!file)
		return;
	for (size_t i = 0; i < file->count; i++) {
		free(file->texts[i].name);
		free(file->texts[i].links);
		free(file->texts[i].inputs);
		free((void *)file->nodes[i].links);
	}
	tb_names_free(&file->places);
	free(file->path);
	free(file);
}

/* Puts the place before the cause, and yields false. */
static bool blame(const struct tb_network_file *file, size_t node, uint64_t line, struct tb_error *error)
{
	tb_error_prefix(error, "%s:%" PRIu64 ": node %s: ", file->path, line, tb_quoted(file->texts[node].name).text);
	return false;
}

static bool add_node(struct tb_network_file *file, const struct tb_ini_item *item, struct tb_error *error)
{
	const uint32_t earlier = tb_names_find(&file->places, item->value);

	if (strcmp(item->key, "node") != 0 || !*item->value)
		return tb_fail(error, "this section is no named node; write [node NAME]");
	if (strchr(item->value, ',') || strlen(item->value) > TB_NETWORK_FILE_MAX_NAME_BYTES)
		return tb_fail(error, "the name %s has a comma or over %d bytes; choose another",
			       tb_quoted(item->value).text, TB_NETWORK_FILE_MAX_NAME_BYTES);
	if (earlier != TB_NO_NAME)
		return tb_fail(error, "node %s is on line %" PRIu64 " already; rename one of them",
			       tb_quoted(item->value).text, file->texts[earlier].line);
	if (file->count == TB_NETWORK_MAX_NODES)
		return tb_fail(error, "the network is too large; keep to %d nodes", TB_NETWORK_MAX_NODES);

	struct tb_node_text *text = &file->texts[file->count];

	*text = (struct tb_node_text){ .name = strdup(item->value), .line = item->line };
	file->nodes[file->count++] = (struct tb_network_node){ .arrival_scv = 1, .service_scv = 1 };

	uint32_t *place = text->name ? tb_names_enter(&file->places, text->name) : NULL;

	if (!place)
		return tb_fail(error, "out of memory");
	*place = (uint32_t)file->count - 1;
	return true;
}

static bool keep_text(const struct tb_ini_item *item, char **text, uint64_t *line, struct tb_error *error)
{
	*line = item->line;
	*text = strdup(item->value);
	return *text || tb_fail(error, "out of memory");
}

static bool set_key(struct tb_network_file *file, size_t node, const struct tb_ini_item *item, struct tb_error *error)
{
	struct tb_node_text *text = &file->texts[node];
	const enum key key = find_key(item->key);
	enum tb_domain domain;
	double *number = tb_network_file_number(file, node, item->key, &domain);

	if (key == KEYS)
		return tb_fail(error,
			       "%s is not a key; use arrival, arrival_scv, service, service_scv, route, fork, "
			       "join or backlog",
			       tb_quoted(item->key).text);
	if (text->keys_seen & 1U << key)
		return tb_fail(error, "%s is set twice; keep one", item->key);
	text->keys_seen |= 1U << key;
	if (key == JOIN)
		return keep_text(item, &text->inputs, &text->inputs_line, error);
	if (!number && text->links)
		return tb_fail(error, "it has both route and fork; keep one, and put the other in a node of its own");
	if (!number) {
		file->nodes[node].forks = key == FORK;
		return keep_text(item, &text->links, &text->links_line, error);
	}
	if (!tb_domain_parse(domain, item->value, number, error)) {
		tb_error_prefix(error, "%s: ", item->key);
		return false;
	}
	if (key == ARRIVAL_SCV || key == SERVICE_SCV)
		return *number <= TB_NETWORK_MAX_SCV ||
		       tb_fail(error, "%s is too large; give at most %g", item->key, TB_NETWORK_MAX_SCV);
	return true;
}

static bool read_items(struct tb_network_file *file, struct tb_lines *lines, struct tb_error *error)
{
	struct tb_ini_item item;
	enum tb_read read;

	while ((read = tb_ini_next(lines, &item, error)) == TB_READ_OK) {
		if (!item.is_section && file->count == 0)
			return tb_lines_fail(lines, item.line, error, "%s belongs to no node; put [node NAME] above it",
					     tb_quoted(item.key).text);
		if (item.is_section && !add_node(file, &item, error)) {
			tb_lines_blame(lines, item.line, error);
			return false;
		}
		if (!item.is_section && !set_key(file, file->count - 1, &item, error))
			return blame(file, file->count - 1, item.line, error);
	}
	if (read == TB_READ_END && file->count == 0)
		return tb_fail(error, "%s: it has no node; add a section [node NAME]", file->path);
	return read == TB_READ_END;
}

static bool find_node(const struct tb_network_file *file, const char *name, size_t *node, struct tb_error *error)
{
	*node = tb_names_find(&file->places, name);
	return *node != TB_NO_NAME ||
	       tb_fail(error, "there is no node %s; add its section, or correct the name", tb_quoted(name).text);
}

/* "NAME", or in a route also "NAME PROBABILITY". */
static bool read_link(const struct tb_network_file *file, char *text, bool forks, struct tb_network_link *link,
		      struct tb_error *error)
{
	char *last_space = NULL;

	for (char *at = text; *at; at++)
		if (tb_space_length(at))
			last_space = at;
	link->probability = 1;
	if (!forks && last_space && tb_names_find(&file->places, text) == TB_NO_NAME) {
		if (!tb_domain_parse(TB_DOMAIN_PROBABILITY, last_space + tb_space_length(last_space),
				     &link->probability, error))
			return false;
		*last_space = '\0';
	}
	return find_node(file, tb_trim(text), &link->node, error);
}

static bool read_links(struct tb_network_file *file, size_t index, struct tb_error *error)
{
	struct tb_network_node *node = &file->nodes[index];
	char *rest = file->texts[index].links;
	bool taken[TB_NETWORK_MAX_NODES] = { 0 };
	struct tb_network_link *links = calloc(strlen(rest) / 2 + 1, sizeof(*links));
	double total = 0;

	node->links = links;
	if (!links)
		return tb_fail(error, "out of memory");
	while (rest) {
		struct tb_network_link link = { 0 };
		char *text = tb_trim(strsep(&rest, ","));

		if (!*text)
			continue;
		if (!read_link(file, text, node->forks, &link, error))
			return false;
		if (taken[link.node])
			return tb_fail(error, "%s is named twice; name it once", tb_quoted(text).text);
		taken[link.node] = true;
		total += link.probability;
		if (link.probability > 0)
			links[node->link_count++] = link;
	}
	if (node->forks)
		return node->link_count > 0 || tb_fail(error, "the fork has no branch; write it like fork = b, c");
	return total <= 1 + 1e-9 ||
	       tb_fail(error, "the probabilities add up to %.10g; keep them to 1, as in route = b 0.5, c 0.3", total);
}

static bool sends_to(const struct tb_network_node *node, size_t target)
{
	for (size_t k = 0; k < node->link_count; k++)
		if (node->links[k].node == target)
			return true;
	return false;
}

/* The links alone say what a join waits for. Naming its fork, or the nodes that feed it, is a check on them. */
static bool read_inputs(struct tb_network_file *file, size_t index, struct tb_error *error)
{
	char *rest = file->texts[index].inputs;
	const uint32_t named = tb_names_find(&file->places, rest);
	bool listed[TB_NETWORK_MAX_NODES] = { 0 };

	file->nodes[index].joins = true;
	if (named != TB_NO_NAME ? file->nodes[named].forks : !*rest)
		return true;
	if (tb_switch_parse(rest, &file->nodes[index].joins, error))
		return true;
	while (rest) {
		size_t input;

		if (!find_node(file, tb_trim(strsep(&rest, ",")), &input, error))
			return false;
		listed[input] = true;
	}
	for (size_t i = 0; i < file->count; i++)
		if (listed[i] != sends_to(&file->nodes[i], index))
			return tb_fail(error,
				       listed[i] ? "join lists %s, which sends nothing here; add a route there"
						 : "join leaves out %s, which sends here; list it, or write join = yes",
				       tb_quoted(file->texts[i].name).text);
	return true;
}

static bool connect_nodes(struct tb_network_file *file, struct tb_error *error)
{
	for (size_t i = 0; i < file->count; i++) {
		if (file->nodes[i].service == 0) {
			tb_error_format(error, "it has no service rate; add service = RATE");
			return blame(file, i, file->texts[i].line, error);
		}
		if (file->texts[i].links && !read_links(file, i, error))
			return blame(file, i, file->texts[i].links_line, error);
	}
	for (size_t i = 0; i < file->count; i++)
		if (file->texts[i].inputs && !read_inputs(file, i, error))
			return blame(file, i, file->texts[i].inputs_line, error);
	return true;
}

struct tb_network_file *tb_network_file_read(struct tb_lines *lines, struct tb_error *error)
{
	struct tb_network_file *file = calloc(1, sizeof(*file));

	if (file)
		file->path = strdup(tb_lines_name(lines));
	if (!file || !file->path)
		tb_error_format(error, "out of memory");
	else if (read_items(file, lines, error) && connect_nodes(file, error))
		return file;
	tb_network_file_free(file);
	return NULL;
}

enum tb_model_status tb_network_file_build(const struct tb_network_file *file, struct tb_network **network,
					   struct tb_error *error)
{
	static const char *const flaws[] = {
		[TB_NETWORK_BAD_NODE] = "a rate or a route is out of range; correct it",
		[TB_NETWORK_ENDLESS] = "jobs that come here never all leave, so the network is unstable; "
				       "lower the probability of a loop",
		[TB_NETWORK_LONE_JOIN] = "no fork's branches meet at this join; add the fork, or remove join",
		[TB_NETWORK_STRAY_COPY] =
			"its copies do not all meet at one join; lead two or more branches there with "
			"probability 1, and the others to no join",
	};
	struct tb_network_fault fault;
	const enum tb_model_status status = tb_network_new(file->count, file->nodes, network, &fault);

	if (status == TB_MODEL_DOMAIN) {
		tb_error_format(error, "%s", flaws[fault.flaw]);
		blame(file, fault.node, file->texts[fault.node].line, error);
	} else if (status == TB_MODEL_TOO_LARGE) {
		tb_error_format(error,
				"%s: a number is too large or too small; keep rates between 1e-50 and 1e50, and "
				"an scv to 1e6",
				file->path);
	} else if (status) {
		tb_error_format(error, "%s: %s", file->path, tb_model_strerror(status));
	}
	return status;
}
