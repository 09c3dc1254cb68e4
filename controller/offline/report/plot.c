#include "controller/offline/report/plot.h"

#include <math.h>
#include <string.h>

#include "controller/offline/report/markup.h"

#define WIDTH 560 /* in pixels, like those below; two plots fit side by side on a page */
#define AREA_HEIGHT 230
#define RIGHT_MARGIN 30
#define BOTTOM_MARGIN 46
#define LEGEND_ROW 18
#define LEGEND_KEY 30
#define CHARACTER_WIDTH 6.6 /* generous for a 12 px sans-serif */
#define FAR_OUTSIDE 1e5     /* renderers lose precision beyond this */

/* Told apart by people with any common colour blindness. */
static const char *const colours[] = {
	[TB_COLOUR_BLUE] = "#0b66b1",   [TB_COLOUR_ORANGE] = "#d55e00", [TB_COLOUR_GREEN] = "#009e73",
	[TB_COLOUR_PURPLE] = "#b5569a", [TB_COLOUR_SKY] = "#6db6e6",    [TB_COLOUR_BLACK] = "#1b1f24",
	[TB_COLOUR_GREY] = "#8a929c",
};

struct canvas {
	FILE *out;
	const struct tb_plot *plot;
	struct tb_scale x, y;
	double left, right, top, bottom;
};

struct point {
	double x, y;
};

static bool is_drawn(const struct tb_plot *plot, const struct tb_series *series, size_t i)
{
	return tb_axis_accepts(&plot->x, series->x[i]) && tb_axis_accepts(&plot->y, series->y[i]);
}

static bool has_key(const struct tb_plot *plot, const struct tb_series *series)
{
	for (size_t i = 0; series->name && i < series->count; i++)
		if (is_drawn(plot, series, i))
			return true;
	return false;
}

static void choose_scales(struct canvas *canvas)
{
	const struct tb_plot *plot = canvas->plot;
	struct point least = { INFINITY, INFINITY }, most = { -INFINITY, -INFINITY };

	for (const struct tb_series *series = plot->series; series < plot->series + plot->series_count; series++) {
		for (size_t i = 0; i < series->count; i++) {
			if (!is_drawn(plot, series, i))
				continue;
			least = (struct point){ fmin(least.x, series->x[i]), fmin(least.y, series->y[i]) };
			most = (struct point){ fmax(most.x, series->x[i]), fmax(most.y, series->y[i]) };
			if (series->style == TB_SERIES_AREA && !plot->y.log)
				least.y = fmin(least.y, 0);
		}
	}
	canvas->x = tb_axis_scale(&plot->x, least.x, most.x);
	canvas->y = tb_axis_scale(&plot->y, least.y, most.y);
}

static double between(double start, double end, double share)
{
	return fmax(-FAR_OUTSIDE, fmin(FAR_OUTSIDE, start + (end - start) * share));
}

static struct point place(const struct canvas *canvas, double x, double y)
{
	return (struct point){ between(canvas->left, canvas->right, tb_scale_position(&canvas->x, x)),
			       between(canvas->bottom, canvas->top, tb_scale_position(&canvas->y, y)) };
}

static void write_text(FILE *out, double x, double y, const char *attributes, const char *text)
{
	if (!text)
		return;
	fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
	tb_markup_text(out, text);
	fputs("</text>\n", out);
}

/* Opens a path in the series' style, up to the start of its data. */
static void open_path(const struct canvas *canvas, const struct tb_series *series)
{
	const size_t position = series - canvas->plot->series;
	const char *colour = colours[series->colour ? series->colour : TB_COLOUR_BLUE + position % TB_COLOUR_GREY];

	fprintf(canvas->out, "<path stroke=\"%s\" ", colour);
	if (series->style == TB_SERIES_AREA)
		fprintf(canvas->out, "fill=\"%s\" fill-opacity=\".7\" stroke-width=\".5\"", colour);
	else
		fprintf(canvas->out, "fill=\"none\" stroke-width=\"%d\"", series->style == TB_SERIES_POINTS ? 8 : 2);
	if (series->style == TB_SERIES_DASHED || series->style == TB_SERIES_DOTTED)
		fprintf(canvas->out, " stroke-dasharray=\"%s\"", series->style == TB_SERIES_DASHED ? "6 5" : ".1 4.5");
	fputs(" d=\"", canvas->out);
}

/* Lays the legend out from `top` down, draws it if asked, and returns its height. */
static double legend(const struct canvas *canvas, double top, bool draw)
{
	const struct tb_plot *plot = canvas->plot;
	double x = 0, height = 0;

	for (const struct tb_series *series = plot->series; series < plot->series + plot->series_count; series++) {
		if (!has_key(plot, series))
			continue;

		const double width = LEGEND_KEY + CHARACTER_WIDTH * (double)strlen(series->name) + 18;

		if (height == 0 || x + width > WIDTH + 10) {
			x = 10;
			height += LEGEND_ROW;
		}
		if (draw) {
			const char *key = series->style == TB_SERIES_POINTS ? "m16 0h0"
					  : series->style == TB_SERIES_AREA ? "m6 -5h18v10h-18z"
									    : "h24";

			open_path(canvas, series);
			fprintf(canvas->out, "M%.1f %.1f%s\"/>", x, top + height - 9, key);
			write_text(canvas->out, x + LEGEND_KEY, top + height - 5, "", series->name);
		}
		x += width;
	}
	return height;
}

static void draw_axes(const struct canvas *canvas)
{
	FILE *out = canvas->out;

	for (const struct tb_tick *tick = canvas->x.ticks; tick < canvas->x.ticks + canvas->x.tick_count; tick++) {
		const double x = place(canvas, tick->value, canvas->y.min).x;

		fprintf(out, "<path stroke=\"#e3e6ea\" d=\"M%.1f %.1fv%d\"/>", x, canvas->top, AREA_HEIGHT + 4);
		write_text(out, x, canvas->bottom + 18, "text-anchor=\"middle\"", tick->text);
	}
	for (const struct tb_tick *tick = canvas->y.ticks; tick < canvas->y.ticks + canvas->y.tick_count; tick++) {
		const double y = place(canvas, canvas->x.min, tick->value).y;

		fprintf(out, "<path stroke=\"#e3e6ea\" d=\"M%.1f %.1fH%.1f\"/>", canvas->left - 4, y, canvas->right);
		write_text(out, canvas->left - 8, y + 4, "text-anchor=\"end\"", tick->text);
	}
	fprintf(out, "<path fill=\"none\" stroke=\"#8a929c\" d=\"M%.1f %.1fV%.1fH%.1f\"/>\n", canvas->left, canvas->top,
		canvas->bottom, canvas->right);
	write_text(out, (canvas->left + canvas->right) / 2, canvas->bottom + 37, "text-anchor=\"middle\"",
		   canvas->plot->x.label);
	write_text(out, -(canvas->top + canvas->bottom) / 2, 19, "text-anchor=\"middle\" transform=\"rotate(-90)\"",
		   canvas->plot->y.label);
}

/* Draws one unbroken run of a series. Of the points in one pixel's column, only the ends and extremes can be seen. */
struct pen {
	const struct canvas *canvas;
	enum tb_series_style style;
	bool is_down;
	size_t held; /* points of this column, not yet written */
	struct point first, last;
	double high, low;
};

static void pen_flush(struct pen *pen)
{
	FILE *out = pen->canvas->out;

	if (!pen->held)
		return;
	if (!pen->is_down && pen->style == TB_SERIES_AREA)
		fprintf(out, "M%.1f %.1fV%.1f", pen->first.x, pen->canvas->bottom, pen->first.y);
	else if (!pen->is_down)
		fprintf(out, "M%.1f %.1fh0", pen->first.x, pen->first.y);
	else if (pen->style == TB_SERIES_STEPS || pen->style == TB_SERIES_AREA)
		fprintf(out, "H%.1fV%.1f", pen->first.x, pen->first.y);
	else
		fprintf(out, "L%.1f %.1f", pen->first.x, pen->first.y);
	if (pen->high < fmin(pen->first.y, pen->last.y))
		fprintf(out, "V%.1f", pen->high);
	if (pen->low > fmax(pen->first.y, pen->last.y))
		fprintf(out, "V%.1f", pen->low);
	if (pen->held > 1)
		fprintf(out, "L%.1f %.1f", pen->last.x, pen->last.y);
	pen->is_down = true;
	pen->held = 0;
}

static void pen_move(struct pen *pen, struct point to)
{
	if (floor(to.x) != floor(pen->first.x))
		pen_flush(pen);
	if (!pen->held++) {
		pen->first = to;
		pen->high = pen->low = to.y;
	}
	pen->last = to;
	pen->high = fmin(pen->high, to.y);
	pen->low = fmax(pen->low, to.y);
}

static void pen_lift(struct pen *pen)
{
	pen_flush(pen);
	if (pen->is_down && pen->style == TB_SERIES_AREA)
		fprintf(pen->canvas->out, "V%.1fz", pen->canvas->bottom);
	pen->is_down = false;
}

static void draw_line(const struct canvas *canvas, const struct tb_series *series)
{
	struct pen pen = { .canvas = canvas, .style = series->style };

	for (size_t i = 0; i < series->count; i++) {
		if (is_drawn(canvas->plot, series, i))
			pen_move(&pen, place(canvas, series->x[i], series->y[i]));
		else
			pen_lift(&pen);
	}
	pen_lift(&pen);
}

/* A marker is left out where another already covers its cell. */
static void draw_points(const struct canvas *canvas, const struct tb_series *series)
{
	enum {
		CELL = 3
	};
	bool covered[WIDTH / CELL + 1][AREA_HEIGHT / CELL + 2] = { 0 };

	for (size_t i = 0; i < series->count; i++) {
		if (!is_drawn(canvas->plot, series, i))
			continue;

		const struct point at = place(canvas, series->x[i], series->y[i]);

		if (at.x < canvas->left - 1 || at.x > canvas->right + 1 || at.y < canvas->top - 1 ||
		    at.y > canvas->bottom + 1)
			continue;

		bool *cell = &covered[(int)at.x / CELL][(int)(at.y - canvas->top + 1) / CELL];

		if (!*cell)
			fprintf(canvas->out, "M%.1f %.1fh0", at.x, at.y);
		*cell = true;
	}
}

static void draw_series(const struct canvas *canvas, const struct tb_series *series)
{
	/* A nested viewport clips without an id, which several plots on one page would have to keep unique. */
	const double margin = series->style == TB_SERIES_POINTS ? 5 : 1;
	const double x = canvas->left - margin, y = canvas->top - margin;
	const double width = canvas->right - canvas->left + 2 * margin, height = AREA_HEIGHT + 2 * margin;

	fprintf(canvas->out, "<svg x=\"%g\" y=\"%g\" width=\"%g\" height=\"%g\" viewBox=\"%g %g %g %g\">", x, y, width,
		height, x, y, width, height);
	open_path(canvas, series);
	if (series->style == TB_SERIES_POINTS)
		draw_points(canvas, series);
	else
		draw_line(canvas, series);
	fputs("\"/></svg>\n", canvas->out);
}

void tb_plot_write(const struct tb_plot *plot, FILE *out)
{
	struct canvas canvas = { .out = out, .plot = plot, .right = WIDTH - RIGHT_MARGIN };
	const double legend_top = plot->title ? 28 : 4;
	size_t widest_tick = 1;

	choose_scales(&canvas);
	for (unsigned i = 0; i < canvas.y.tick_count; i++)
		if (strlen(canvas.y.ticks[i].text) > widest_tick)
			widest_tick = strlen(canvas.y.ticks[i].text);
	canvas.left = ceil((plot->y.label ? 38 : 18) + CHARACTER_WIDTH * (double)widest_tick);
	canvas.top = legend_top + legend(&canvas, legend_top, false) + 14;
	canvas.bottom = canvas.top + AREA_HEIGHT;

	fprintf(out,
		"<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" viewBox=\"0 0 %d %g\" fill=\"#3a414a\" "
		"font-family=\"system-ui,Helvetica,Arial,sans-serif\" font-size=\"12\" stroke-linecap=\"round\" "
		"stroke-linejoin=\"round\">\n",
		WIDTH, canvas.bottom + BOTTOM_MARGIN);
	tb_markup_element(out, "title", plot->title ? plot->title : "Plot");
	fputs("<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n", out);
	write_text(out, 10, 20, "font-size=\"14\" font-weight=\"600\" fill=\"#1b1f24\"", plot->title);
	legend(&canvas, legend_top, true);
	draw_axes(&canvas);
	for (size_t i = 0; i < plot->series_count; i++)
		draw_series(&canvas, &plot->series[i]);
	fputs("</svg>\n", out);
}

bool tb_plot_save(const struct tb_plot *plot, const char *path, struct tb_error *error)
{
	FILE *out = tb_markup_create(path, error);

	if (!out)
		return false;
	tb_plot_write(plot, out);
	return tb_markup_close(out, path, error);
}
