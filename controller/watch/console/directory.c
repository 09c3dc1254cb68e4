#include "controller/watch/console/directory.h"

#include <locale.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "controller/text/unicode.h"

enum score {
	SCORE_PART_OF_NAME = 1,
	SCORE_START_OF_NAME,
	SCORE_WITHIN_PREFIX,
	SCORE_HOLDS_ADDRESS, /* plus the prefix's length */
	SCORE_WHOLE_NAME = SCORE_HOLDS_ADDRESS + 129,
};

static locale_t unicode_locale;

static void open_locale(void)
{
	unicode_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
}

/* `out` has room for twice the text, since a small letter may be longer than its capital. */
static void fold(char *out, const char *text)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, open_locale);

	/* Without that locale, only ASCII is folded. */
	const locale_t before = uselocale(unicode_locale);

	while (*text) {
		uint32_t code;
		const size_t length = tb_utf8_decode(text, &code);
		const size_t written = length ? wcrtomb(out, (wchar_t)towlower(code), &(mbstate_t){ 0 }) : (size_t)-1;

		if (written == (size_t)-1) {
			*out++ = *text++;
		} else {
			out += written;
			text += length;
		}
	}
	*out = '\0';
	uselocale(before);
}

static bool add_class(struct tb_directory *directory, const char *name, enum tb_link_id link, uint32_t index)
{
	uint32_t *number = tb_names_enter(&directory->names, name);

	if (!number)
		return false;
	if (*number == TB_NO_ENTRY) {
		const size_t bytes = strlen(name) + 1;
		char *copy = malloc(3 * bytes);

		if (!copy)
			return false;
		fold(stpcpy(copy, name) + 1, name);
		*number = directory->entry_count++;
		directory->entries[*number] = (struct tb_entry){ .name = copy,
								 .folded = copy + bytes,
								 .parent = TB_NO_ENTRY,
								 .classes = { TB_NO_CLASS, TB_NO_CLASS } };
	}
	directory->entries[*number].classes[link] = index;
	return true;
}

static int by_name(const void *a, const void *b)
{
	const struct tb_entry *first = a, *second = b;
	const int order = strverscmp(first->folded, second->folded);

	return order ? order : strcmp(first->name, second->name);
}

static bool add_entries(struct tb_directory *directory, const struct tb_status *status)
{
	const struct tb_status_link *links = status->links;

	directory->entries =
		calloc(links[TB_LINK_UP].class_count + links[TB_LINK_DOWN].class_count + 1, sizeof(struct tb_entry));
	if (!directory->entries)
		return false;
	for (int link = 0; link < TB_LINKS; link++)
		for (uint32_t i = 0; i < links[link].class_count; i++)
			if (!add_class(directory, links[link].classes[i].config.name, link, i))
				return false;
	qsort(directory->entries, directory->entry_count, sizeof(struct tb_entry), by_name);

	/* The table pointed into the status, and to the order before the sort. */
	tb_names_free(&directory->names);
	directory->names = (struct tb_names){ 0 };
	for (uint32_t i = 0; i < directory->entry_count; i++) {
		uint32_t *number = tb_names_enter(&directory->names, directory->entries[i].name);

		if (!number)
			return false;
		*number = i;
	}
	return true;
}

static uint32_t entry_of(const struct tb_directory *directory, const struct tb_status_link *link, uint32_t index)
{
	return tb_names_find(&directory->names, link->classes[index].config.name);
}

/* Where the two links' trees differ, the one of the downlink counts. That leaves no cycle. */
static void find_parents(struct tb_directory *directory, const struct tb_status *status)
{
	for (struct tb_entry *entry = directory->entries; entry < directory->entries + directory->entry_count;
	     entry++) {
		const enum tb_link_id link = entry->classes[TB_LINK_DOWN] == TB_NO_CLASS ? TB_LINK_UP : TB_LINK_DOWN;
		const uint32_t parent = status->links[link].classes[entry->classes[link]].config.parent;

		if (parent == TB_NO_CLASS)
			continue;
		entry->parent = entry_of(directory, &status->links[link], parent);
		directory->entries[entry->parent].child_count++;

		const char *parent_name = directory->entries[entry->parent].name;
		const size_t length = strlen(parent_name);

		entry->is_part = !strncmp(entry->name, parent_name, length) && entry->name[length] == '/';
	}
}

static uint32_t whole_of(const struct tb_directory *directory, uint32_t entry)
{
	return directory->entries[entry].is_part ? directory->entries[entry].parent : entry;
}

static int by_owner(const void *a, const void *b)
{
	const struct tb_class_address *first = a, *second = b;

	if (first->owner != second->owner)
		return first->owner < second->owner ? -1 : 1;
	if (first->network.family != second->network.family)
		return first->network.family - second->network.family;
	return memcmp(&first->network.prefix, &second->network.prefix, sizeof(struct tb_prefix));
}

static bool add_addresses(struct tb_directory *directory, const struct tb_reading *reading)
{
	const struct tb_link_layout *layouts = reading->layouts;
	struct tb_class_address *addresses = directory->addresses = malloc(
		(layouts[TB_LINK_UP].address_count + layouts[TB_LINK_DOWN].address_count + 1) * sizeof(*addresses));
	uint32_t count = 0;

	if (!addresses)
		return false;
	for (int link = 0; link < TB_LINKS; link++) {
		for (uint32_t i = 0; i < layouts[link].address_count; i++, count++) {
			addresses[count] = layouts[link].addresses[i];
			addresses[count].owner = whole_of(
				directory, entry_of(directory, &reading->status->links[link], addresses[count].owner));
		}
	}
	qsort(addresses, count, sizeof(*addresses), by_owner);
	for (uint32_t i = 0; i < count; i++) {
		struct tb_entry *entry = &directory->entries[addresses[i].owner];

		if (entry->address_count && !by_owner(&addresses[i], &addresses[directory->address_count - 1]))
			continue;
		if (!entry->address_count++)
			entry->first_address = directory->address_count;
		addresses[directory->address_count++] = addresses[i];
	}
	return true;
}

static bool map_ids(struct tb_directory_link *link, const struct tb_link_layout *layout, uint32_t class_count)
{
	link->default_class = layout->default_class;
	for (uint32_t i = 0; i < class_count; i++)
		if (layout->class_ids[i] < TB_MAX_CLASSES && layout->class_ids[i] >= link->id_count)
			link->id_count = layout->class_ids[i] + 1;
	link->class_by_id = malloc((link->id_count + 1) * sizeof(uint32_t));
	if (!link->class_by_id)
		return false;
	for (uint32_t id = 0; id < link->id_count; id++)
		link->class_by_id[id] = TB_NO_CLASS;
	for (uint32_t i = 0; i < class_count; i++)
		if (layout->class_ids[i] < link->id_count)
			link->class_by_id[layout->class_ids[i]] = i;
	return true;
}

struct tb_directory *tb_directory_create(const struct tb_reading *reading)
{
	struct tb_directory *directory = calloc(1, sizeof(*directory));
	bool good = directory && add_entries(directory, reading->status);

	if (good)
		find_parents(directory, reading->status);
	good = good && add_addresses(directory, reading);
	for (int link = 0; good && link < TB_LINKS; link++)
		good = map_ids(&directory->links[link], &reading->layouts[link],
			       reading->status->links[link].class_count);
	if (!good) {
		tb_directory_destroy(directory);
		return NULL;
	}
	return directory;
}

void tb_directory_destroy(struct tb_directory *directory)
{
	if (!directory)
		return;
	for (int link = 0; link < TB_LINKS; link++) {
		for (uint32_t i = 0; i < directory->entry_count; i++)
			tb_track_release(&directory->entries[i].tracks[link]);
		free(directory->links[link].class_by_id);
	}
	for (uint32_t i = 0; i < directory->entry_count; i++)
		free(directory->entries[i].name);
	tb_names_free(&directory->names);
	free(directory->entries);
	free(directory->addresses);
	free(directory);
}

void tb_directory_inherit(struct tb_directory *directory, struct tb_directory *former)
{
	for (struct tb_entry *entry = directory->entries; entry < directory->entries + directory->entry_count;
	     entry++) {
		const uint32_t found = tb_names_find(&former->names, entry->name);

		for (int link = 0; found != TB_NO_ENTRY && link < TB_LINKS; link++) {
			if (entry->classes[link] == TB_NO_CLASS)
				continue;
			entry->tracks[link] = former->entries[found].tracks[link];
			former->entries[found].tracks[link] = (struct tb_track){ 0 };
			/* A parent's counters are sums, which jump when it gains or loses a child. */
			entry->tracks[link].has_totals &= !entry->child_count;
		}
	}
}

/* Makes "100.64." into "100.64.0.0/16", and "2001:db8" into "2001:db8::/32". */
static void complete_prefix(char *out, size_t size, const char *text)
{
	const char separator = strchr(text, ':') ? ':' : '.';
	int length = (int)strlen(text), parts = 1;

	length -= length && text[length - 1] == separator;
	for (int i = 0; i < length; i++)
		parts += text[i] == separator;
	if (!strchr(text, separator) || parts > (separator == ':' ? 7 : 3))
		*out = '\0';
	else if (separator == ':')
		snprintf(out, size, "%.*s::/%d", length, text, 16 * parts);
	else
		snprintf(out, size, "%.*s%.*s/%d", length, text, 2 * (4 - parts), ".0.0.0", 8 * parts);
}

void tb_search_parse(struct tb_search *search, const char *text)
{
	struct tb_network networks[TB_MAX_RANGE_NETWORKS];
	char completed[TB_MAX_NAME_BYTES + 16];
	struct tb_error unused;

	fold(search->folded, text);
	complete_prefix(completed, sizeof(completed), text);
	if (tb_networks_parse(text, networks, &unused) == 1 || tb_networks_parse(completed, networks, &unused) == 1)
		search->network = networks[0];
	else
		search->network = (struct tb_network){ 0 };
}

unsigned tb_search_score(const struct tb_search *search, const struct tb_directory *directory,
			 const struct tb_entry *entry)
{
	const char *found = strstr(entry->folded, search->folded);
	unsigned best = !found ? 0 : found == entry->folded ? SCORE_START_OF_NAME : SCORE_PART_OF_NAME;

	if (found == entry->folded && !strcmp(entry->folded, search->folded))
		return SCORE_WHOLE_NAME;
	if (found && entry->is_part && strstr(directory->entries[entry->parent].folded, search->folded))
		return 0;
	for (uint32_t i = 0; search->network.family && i < entry->address_count; i++) {
		const struct tb_network *network = &directory->addresses[entry->first_address + i].network;
		unsigned score = 0;

		if (network->family != search->network.family)
			continue;
		if (tb_prefix_contains(&network->prefix, &search->network.prefix))
			score = SCORE_HOLDS_ADDRESS + network->prefix.length;
		else if (tb_prefix_contains(&search->network.prefix, &network->prefix))
			score = SCORE_WITHIN_PREFIX;
		if (score > best)
			best = score;
	}
	return best;
}
