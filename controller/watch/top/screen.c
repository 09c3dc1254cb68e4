#include "controller/watch/top/screen.h"

#include <curses.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/terminal.h"

/* The layout fits 80 columns. */
#define TITLES_LINE (2 + TB_LINKS) /* below the heading, a line for each link, and one for errors */
#define LINK_NEED_COLUMN 35        /* where a link's line shows what its promises need */
#define LINK_GRAPH_COLUMN 62       /* and where its sparkline starts */
#define LEAST_GRAPH_COLUMNS 8      /* that long names leave for the sparkline */
#define MOST_NAME_COLUMNS 48       /* longer names are cut */

enum {
	PAIR_BAD = 1,
	PAIR_GRAPH,
};

struct layout {
	int name_width, graph_width;
};

static const char *const graph_titles[TB_TOP_GRAPHS] = { "sent", "backlog", "mean" };

void tb_top_screen_start_colours(void)
{
	const char *declined = getenv("NO_COLOR");

	if ((declined && *declined) || !has_colors() || start_color() == ERR || use_default_colors() == ERR)
		return;
	init_pair(PAIR_BAD, COLOR_RED, -1);
	init_pair(PAIR_GRAPH, COLOR_CYAN, -1);
}

int tb_top_screen_page(void)
{
	return LINES > TITLES_LINE + 2 ? LINES - TITLES_LINE - 2 : 1;
}

bool tb_top_screen_shows(const struct tb_top_view *view, int column)
{
	if (view->shows_path && column > TB_TOP_SENT_COLUMN)
		return column >= TB_TOP_FIRST_PATH_COLUMN || column == view->order.column;
	return COLS >= tb_top_columns[column].least_screen || column == view->order.column;
}

/* Text is cut at the screen's edge, where ncurses would go on in the next line. */
static void put(const struct tb_top_view *view, int y, int x, int width, attr_t attributes, const char *text)
{
	struct tb_cell cell = tb_terminal_cell(text, width < COLS - x ? width : COLS - x);
	char *end = cell.text;

	for (const char *at = cell.text; *at; at++) {
		if (view->unicode || !(*at & 0x80))
			*end++ = *at;
		else if (*at & 0x40)
			*end++ = '?';
	}
	*end = '\0';
	attrset(attributes);
	mvaddstr(y, x, cell.text);
}

static void put_graph(const struct tb_top_view *view, int y, int x, int width, const float *history)
{
	put(view, y, x, width, COLOR_PAIR(PAIR_GRAPH), tb_top_sparkline(history, width, view->unicode).text);
}

static int within(long value, long least, long most)
{
	return (int)(value > most ? (most > least ? most : least) : value < least ? least : value);
}

static void draw_instance(const struct tb_top_view *view)
{
	const struct tb_top_sample *sample = view->sample;
	const uint64_t uptime_s = (uint64_t)sample->uptime_s;
	const char *trouble = *view->trouble.text     ? view->trouble.text
			      : sample->has_dataplane ? ""
						      : "The data plane is down.";
	char line[160];

	snprintf(line, sizeof(line),
		 "Tailbound, up %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 ". Reloads: %.0f. Restarts: %.0f.%s",
		 uptime_s / 3600, uptime_s / 60 % 60, uptime_s % 60, sample->reloads, sample->restarts,
		 sample->observe ? " Observing only." : "");
	put(view, 0, 0, COLS, A_BOLD, line);
	for (int id = 0; id < TB_LINKS; id++) {
		const struct tb_top_row *link = &sample->links[id];
		const double rate_bps = link->figures[TB_TOP_RATE_BPS],
			     promised_bps = link->figures[TB_TOP_PROMISED_BPS];

		snprintf(line, sizeof(line), "%-4s %12s %s %s", link->name,
			 tb_rate_text(link->figures[TB_TOP_SENT_BPS]).text, isnan(rate_bps) ? "not" : "of",
			 isnan(rate_bps) ? "shaped" : tb_rate_text(rate_bps).text);
		put(view, 1 + id, 0, LINK_NEED_COLUMN, A_NORMAL, line);
		snprintf(line, sizeof(line), "promises need %s", tb_rate_text(promised_bps).text);
		if (!isnan(promised_bps))
			put(view, 1 + id, LINK_NEED_COLUMN, LINK_GRAPH_COLUMN - LINK_NEED_COLUMN,
			    promised_bps > rate_bps ? A_BOLD | COLOR_PAIR(PAIR_BAD) : A_NORMAL, line);
		put_graph(view, 1 + id, LINK_GRAPH_COLUMN, within(COLS - LINK_GRAPH_COLUMN, 0, TB_TOP_HISTORY),
			  link->history[TB_TOP_SENT_BPS]);
	}
	put(view, TITLES_LINE - 1, 0, COLS, A_BOLD | COLOR_PAIR(PAIR_BAD), trouble);
}

/* The names and the graph share what the other columns leave. */
static struct layout lay_out(const struct tb_top_view *view, const struct tb_top_row **rows, size_t count)
{
	int spare = COLS - 1, longest = 0;

	for (int column = TB_TOP_CLASS + 1; column < TB_TOP_COLUMNS; column++)
		spare -= tb_top_screen_shows(view, column) ? tb_top_columns[column].width + 1 : 0;
	for (size_t i = 0; i < count && longest < MOST_NAME_COLUMNS; i++)
		longest = within(tb_terminal_width(rows[i]->name), longest, MOST_NAME_COLUMNS);

	const int name_width = within(longest, tb_top_columns[TB_TOP_CLASS].width, spare - LEAST_GRAPH_COLUMNS);

	return (struct layout){ name_width, within(spare - name_width, 0, TB_TOP_HISTORY) };
}

/* A NULL row stands for the titles. */
static void draw_row(const struct tb_top_view *view, struct layout layout, int y, const struct tb_top_row *row)
{
	const attr_t look = !row ? A_REVERSE : tb_top_is_failing(row) ? A_BOLD | COLOR_PAIR(PAIR_BAD) : A_NORMAL;
	int x = 0;

	if (!row)
		mvhline(y, 0, ' ' | A_REVERSE, COLS);
	for (int id = 0; id < TB_TOP_COLUMNS; id++) {
		const struct tb_top_column *column = &tb_top_columns[id];
		const int width = id == TB_TOP_CLASS ? layout.name_width : column->width;
		struct tb_quantity room;

		if (!tb_top_screen_shows(view, id))
			continue;

		const char *text = row ? tb_top_cell(row, id, &room) : column->title;
		const int indent = column->write ? within(width - (int)strlen(text), 0, width) : 0;

		put(view, y, x + indent, width - indent, !row && id == view->order.column ? A_BOLD : look, text);
		x += width + 1;
	}
	if (row)
		put_graph(view, y, x, layout.graph_width, row->history[view->graph]);
	else
		put(view, y, x, layout.graph_width, look, graph_titles[view->graph]);
}

static void draw_keys(const struct tb_top_view *view, size_t count)
{
	const long last = view->first_row + tb_top_screen_page();
	char line[256];

	if (view->is_typing)
		snprintf(line, sizeof(line), "Find: %s_   Enter keeps, Esc clears", view->order.filter);
	else
		snprintf(line, sizeof(line), "%ld-%d of %zu by %s%s  < > sort  r reverse  g graph  t TCP  /%s  q quit",
			 view->first_row + (count > 0), within(last, 0, (long)count), count,
			 tb_top_columns[view->order.column].title, view->order.reversed ? ", reversed" : "",
			 *view->order.filter ? view->order.filter : " find");
	put(view, LINES - 1, 0, COLS, A_NORMAL, line);
}

void tb_top_screen_draw(struct tb_top_view *view)
{
	const struct tb_top_row **rows = calloc(view->sample->class_count + 1, sizeof(const struct tb_top_row *));

	if (!rows)
		return;

	const size_t count = tb_top_arrange(view->sample, &view->order, rows);
	const struct layout layout = lay_out(view, rows, count);

	view->first_row = within(view->first_row, 0, (long)count - tb_top_screen_page());
	erase();
	draw_instance(view);
	draw_row(view, layout, TITLES_LINE, NULL);
	for (int i = 0; i < tb_top_screen_page() && view->first_row + i < (long)count; i++)
		draw_row(view, layout, TITLES_LINE + 1 + i, rows[view->first_row + i]);
	draw_keys(view, count);
	refresh();
	free(rows);
}
