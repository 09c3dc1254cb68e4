/* Line plots as SVG. The element is complete in itself: it can be a file, or stand inside an HTML page. */
#pragma once

#include <stddef.h>
#include <stdio.h>

#include "controller/offline/report/axis.h"
#include "dataplane/shared/error.h"

enum tb_series_style {
	TB_SERIES_LINE,
	TB_SERIES_DASHED,
	TB_SERIES_DOTTED,
	TB_SERIES_STEPS,  /* each value holds until the next x */
	TB_SERIES_AREA,   /* steps, filled down to the axis */
	TB_SERIES_POINTS, /* markers without a line */
};

enum tb_colour {
	TB_COLOUR_NEXT, /* by the series' position */
	TB_COLOUR_BLUE,
	TB_COLOUR_ORANGE,
	TB_COLOUR_GREEN,
	TB_COLOUR_PURPLE,
	TB_COLOUR_SKY,
	TB_COLOUR_BLACK,
	TB_COLOUR_GREY,
};

/*
 * A point that is not finite, or not positive on a log axis, leaves a gap. A long series is thinned to what the plot
 * can show, and keeps its extremes. A series with no point to draw stays out of the legend.
 */
struct tb_series {
	const char *name; /* NULL: not in the legend */
	const double *x, *y;
	size_t count;
	enum tb_series_style style;
	enum tb_colour colour;
};

/* All text is plain UTF-8, and is escaped. */
struct tb_plot {
	const char *title;
	struct tb_axis x, y;
	const struct tb_series *series; /* later ones are drawn on top */
	size_t series_count;
};

void tb_plot_write(const struct tb_plot *plot, FILE *out);
bool tb_plot_save(const struct tb_plot *plot, const char *path, struct tb_error *error);
