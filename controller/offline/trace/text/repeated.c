#include "controller/offline/trace/text/repeated.h"

#include <stdlib.h>
#include <string.h>

#include "controller/offline/trace/text/number.h"

#define LEAST_INNER_BYTES 8 /* a UDP header alone */

/* An outer header's length is at least that of the one inside, and neither is written with a leading zero. */
static bool may_be_nested(const char *outer, const char *inner)
{
	const unsigned long inner_bytes = strtoul(inner, NULL, 10);

	return *inner != '0' && inner_bytes >= LEAST_INNER_BYTES && strtoul(outer, NULL, 10) >= inner_bytes;
}

static bool may_be_thousands(const char *first, const char *second)
{
	return strspn(first, "0123456789") <= 3 && strspn(second, "0123456789") == 3;
}

bool tb_size_shows_thousands(const char *cell)
{
	const char *second = tb_number_is_list(cell) ? strchr(cell, ',') + 1 : NULL;

	return second && may_be_thousands(cell, second) && !may_be_nested(cell, second);
}

bool tb_size_is_repeated(const struct tb_layout *layout, const char *cell)
{
	if (!tb_number_is_list(cell))
		return false;
	if (layout->layers[layout->size_column] != TB_LAYER_NONE)
		return true;

	const char *second = strchr(cell, ',') + 1;

	if (layout->decimal_mark == ',')
		return false;
	return !may_be_thousands(cell, second) || (!layout->has_thousands && may_be_nested(cell, second));
}

/* Reads the row as if each filled column of a layer up to `highest` had `times` cells. Returns the cells it took. */
static int take_outer(const struct tb_layout *layout, enum tb_layer highest, int times, const struct tb_fields *fields,
		      struct tb_fields *outer)
{
	int from = 0;

	for (outer->count = 0; outer->count < layout->name_count; outer->count++) {
		const enum tb_layer layer = layout->layers[outer->count];
		const char *cell = tb_field(fields, from);

		outer->texts[outer->count] = (char *)cell;
		from += layer >= TB_LAYER_IP && layer <= highest && *cell ? times : 1;
	}
	return from;
}

/* Free text in the last column may hold any number of commas, so there the cells' kinds must tell. */
static bool is_in_line(const struct tb_layout *layout, const struct tb_fields *outer, int taken, int cell_count)
{
	const char *size = outer->texts[layout->size_column];

	if (!layout->ends_in_text)
		return taken == cell_count;
	return taken <= cell_count && (!*size || tb_field_is_value(size)) &&
	       !tb_field_is_value(outer->texts[layout->name_count - 1]);
}

/* Tries one of each header; two of IP's, or of every layer's; then three, as in an error about a tunnel's packet. */
static bool align_by_layers(const struct tb_layout *layout, struct tb_fields *fields)
{
	struct tb_fields outer = { 0 };

	for (int times = 1; times <= 3; times++) {
		for (enum tb_layer highest = TB_LAYER_IP; highest <= TB_LAYER_OTHER; highest++) {
			if (is_in_line(layout, &outer, take_outer(layout, highest, times, fields, &outer),
				       fields->cell_count)) {
				*fields = outer;
				return true;
			}
		}
	}
	return false;
}

bool tb_row_align(const struct tb_layout *layout, struct tb_fields *fields)
{
	const int last_needed = layout->time_column > layout->size_column ? layout->time_column : layout->size_column;
	const char *size = tb_field(fields, layout->size_column), *extra = tb_field(fields, layout->name_count);
	bool may_be_shifted = false;

	if (layout->has_layers && align_by_layers(layout, fields))
		return true;
	/* Notes beside a spreadsheet's table, or free text in its last column, have moved nothing. */
	if (!layout->has_layers && (layout->ends_in_text || !tb_field_is_value(extra)))
		return true;
	/* "1,514" without its quotes. */
	if (layout->size_column == layout->name_count - 1 && strlen(size) == 1 && may_be_thousands(size, extra))
		return false;
	for (int column = 0; column < last_needed; column++)
		may_be_shifted |= layout->may_repeat[column];
	return !may_be_shifted || (fields->count <= layout->name_count && fields->cell_count == layout->name_count + 1);
}
