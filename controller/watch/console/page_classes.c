/* A level of the tree, all its leaves, or the result of a search: sorted, and a page of it. */
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"
#include "controller/watch/console/parts.h"

enum sort {
	SORT_FIT,
	SORT_NAME,
	SORT_DOWN,
	SORT_UP,
	SORT_DELAY,
	SORT_DROPS,
	SORT_RTT,
	SORTS,
};

struct query {
	struct tb_page_range range;
	enum sort sort;
	bool is_reversed, wants_leaves, is_search;
	uint32_t parent;
	struct tb_search search;
};

struct hit {
	float key; /* the greatest comes first */
	uint32_t entry;
};

static bool read_choice(struct tb_page_request *request, const char *name, const char *const *words, int *choice,
			const char *advice)
{
	const char *text = request->parameter(name, request->context);

	for (*choice = 0; text && words[*choice]; ++*choice)
		if (!strcmp(text, words[*choice]))
			return true;
	return !text || tb_fail(&request->error, "%s must be %s", name, advice);
}

static bool read_query(struct tb_page_request *request, struct query *query)
{
	static const char *const sorts[SORTS + 1] = { "fit", "name", "down", "up", "delay", "drops", "rtt" };
	static const char *const switches[] = { "0", "1", NULL };
	char trimmed[TB_MAX_NAME_BYTES + 1];
	const char *text, *parent;
	int sort, is_reversed, wants_leaves;

	if (!tb_part_range(request, &query->range) || !tb_part_text(request, "q", &text) ||
	    !tb_part_text(request, "parent", &parent) ||
	    !read_choice(request, "sort", sorts, &sort, "fit, name, down, up, delay, drops or rtt") ||
	    !read_choice(request, "reverse", switches, &is_reversed, "0 or 1") ||
	    !read_choice(request, "leaves", switches, &wants_leaves, "0 or 1"))
		return false;
	stpcpy(trimmed, text);
	text = tb_trim(trimmed);
	tb_search_parse(&query->search, text);
	query->is_search = *text;
	query->sort = sort;
	query->is_reversed = is_reversed;
	query->wants_leaves = wants_leaves;
	query->parent = *parent ? tb_part_find(request, parent) : TB_NO_ENTRY;
	return !request->is_missing;
}

static bool is_in_scope(const struct query *query, const struct tb_directory *directory, const struct tb_entry *entry)
{
	uint32_t up = entry->parent;

	if (!query->is_search && !query->wants_leaves)
		return up == query->parent;
	if (query->wants_leaves && (entry->is_part || (entry->child_count && !entry->address_count)))
		return false;
	while (query->parent != TB_NO_ENTRY && up != query->parent && up != TB_NO_ENTRY)
		up = directory->entries[up].parent;
	return query->parent == TB_NO_ENTRY || up == query->parent;
}

static float round_trip_s(const float *figures)
{
	const float inside_s = figures[TB_TRACK_INSIDE_RTT_S], outside_s = figures[TB_TRACK_OUTSIDE_RTT_S];

	return isnan(inside_s) || isnan(outside_s) ? fmaxf(inside_s, outside_s) : inside_s + outside_s;
}

/* Of a delay, a share or a round trip, the worse of the two links counts. */
static float key_of(const struct tb_entry *entry, enum sort sort)
{
	float key = NAN;

	if (sort == SORT_DOWN || sort == SORT_UP) {
		const enum tb_link_id link = sort == SORT_UP ? TB_LINK_UP : TB_LINK_DOWN;

		return entry->classes[link] == TB_NO_CLASS ? NAN : entry->tracks[link].figures[TB_TRACK_SENT_BPS];
	}
	for (int link = 0; link < TB_LINKS; link++) {
		const float *figures = entry->tracks[link].figures;

		if (entry->classes[link] == TB_NO_CLASS)
			continue;
		key = fmaxf(key, sort == SORT_RTT ? round_trip_s(figures)
						  : figures[sort == SORT_DELAY ? TB_TRACK_DELAY_S : TB_TRACK_DROPPED]);
	}
	return key;
}

static int by_key(const void *a, const void *b)
{
	const struct hit *first = a, *second = b;

	if (first->key != second->key)
		return first->key > second->key ? -1 : 1;
	return first->entry < second->entry ? -1 : 1;
}

static size_t find_hits(const struct query *query, const struct tb_directory *directory, struct hit *hits)
{
	size_t count = 0;

	for (uint32_t i = 0; i < directory->entry_count; i++) {
		const struct tb_entry *entry = &directory->entries[i];

		if (!is_in_scope(query, directory, entry))
			continue;

		const unsigned score = query->is_search ? tb_search_score(&query->search, directory, entry) : 1;

		if (!score)
			continue;

		const float key = query->sort == SORT_FIT    ? (float)score
				  : query->sort == SORT_NAME ? -(float)i
							     : key_of(entry, query->sort);

		/* What is not known comes last in either order. */
		hits[count++] = (struct hit){ isnan(key) ? -INFINITY : query->is_reversed ? -key : key, i };
	}
	qsort(hits, count, sizeof(*hits), by_key);
	return count;
}

json_t *tb_page_classes(struct tb_page_request *request)
{
	const struct tb_recorder *recorder = request->recorder;
	const struct tb_directory *directory = recorder->directory;
	struct query query;
	struct hit *hits = read_query(request, &query) ? malloc((directory->entry_count + 1) * sizeof(*hits)) : NULL;

	if (!hits)
		return NULL;

	const size_t count = find_hits(&query, directory, hits);
	json_t *rows = json_array();

	for (size_t i = query.range.offset; i < count && i < query.range.offset + query.range.limit; i++)
		json_array_append_new(rows, tb_part_list_row(recorder, &directory->entries[hits[i].entry]));
	free(hits);
	return tb_part_finish(recorder, json_pack("{so si so}", "parent",
						  query.parent == TB_NO_ENTRY
							  ? json_null()
							  : tb_part_entry(directory, &directory->entries[query.parent],
									  TB_ROW_ADDRESSES),
						  "total", (int)count, "rows", rows));
}
