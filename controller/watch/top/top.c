#include "controller/watch/top/top.h"

#include <curses.h>
#include <langinfo.h>
#include <limits.h>
#include <locale.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controller/cli/command.h"
#include "controller/text/unicode.h"
#include "controller/watch/top/poller.h"
#include "controller/watch/top/screen.h"

#define ESCAPE 27
#define DELETE 127
#define ESCAPE_WAIT_MS 50 /* to tell Escape from the start of an arrow key; ncurses would wait a whole second */

static void type_filter(struct tb_top_view *view, int key)
{
	char *filter = view->order.filter;
	size_t length = strlen(filter);

	if (key == KEY_BACKSPACE || key == DELETE || key == '\b') {
		while (length && (filter[--length] & 0xc0) == 0x80)
			continue;
	} else if (key >= ' ' && key <= UCHAR_MAX && length + 1 < sizeof(view->order.filter)) {
		filter[length++] = (char)key;
	}
	filter[key == ESCAPE ? 0 : length] = '\0';
	view->is_typing = key != ESCAPE && key != '\n' && key != KEY_ENTER;
	view->first_row = 0;
}

static void sort_by_next(struct tb_top_view *view, int step)
{
	int column = view->order.column;

	do
		column = (column + step + TB_TOP_COLUMNS) % TB_TOP_COLUMNS;
	while (!tb_top_screen_shows(view, column));
	view->order.column = column;
	view->order.reversed = false;
	view->first_row = 0;
}

static void obey(struct tb_top_view *view, int key)
{
	switch (key) {
	case '<':
	case KEY_LEFT:
		sort_by_next(view, -1);
		break;
	case '>':
	case KEY_RIGHT:
		sort_by_next(view, 1);
		break;
	case 'r':
		view->order.reversed = !view->order.reversed;
		break;
	case 't':
		view->shows_path = !view->shows_path;
		break;
	case 'g':
		view->graph = (view->graph + 1) % TB_TOP_GRAPHS;
		break;
	case '/':
	case ESCAPE:
		view->is_typing = key == '/';
		*view->order.filter = '\0';
		break;
	case KEY_UP:
	case KEY_DOWN:
		view->first_row += key == KEY_UP ? -1 : 1;
		break;
	case KEY_PPAGE:
	case KEY_NPAGE:
		view->first_row += key == KEY_PPAGE ? -tb_top_screen_page() : tb_top_screen_page();
		break;
	case KEY_HOME:
	case KEY_END:
		view->first_row = key == KEY_HOME ? 0 : (long)view->sample->class_count;
		break;
	default:
		break;
	}
}

/* Returns false to quit. */
static bool read_keys(struct tb_top_view *view)
{
	for (int key; (key = getch()) != ERR;) {
		if (view->is_typing)
			type_filter(view, key);
		else if (key == 'q' || key == 'Q')
			return false;
		else
			obey(view, key);
	}
	return true;
}

/* While the instance is away its last figures stay, below the reason. */
static void read_news(struct tb_top_view *view, int poller)
{
	struct tb_top_news news;

	if (read(poller, &news, sizeof(news)) != sizeof(news))
		return;
	view->trouble = news.error;
	if (!news.sample)
		return;
	tb_top_sample_follow(news.sample, view->sample);
	tb_top_sample_free(view->sample);
	view->sample = news.sample;
}

static void watch(struct tb_top_view *view, int poller)
{
	struct pollfd sources[] = { { .fd = STDIN_FILENO, .events = POLLIN }, { .fd = poller, .events = POLLIN } };

	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	nodelay(stdscr, true);
	set_escdelay(ESCAPE_WAIT_MS);
	tb_top_screen_start_colours();
	while (!(sources[0].revents & ~POLLIN) && read_keys(view)) {
		tb_top_screen_draw(view);
		if (poll(sources, 2, -1) > 0 && sources[1].revents)
			read_news(view, poller);
	}
}

/* ncurses gives the terminal back by itself on SIGINT, SIGTERM and SIGTSTP. */
static int show(struct tb_top_view *view, int poller, struct tb_error *error)
{
	if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO)) {
		tb_error_format(error, "top needs a terminal; for a file or a pipe use tailbound status");
		return TB_EXIT_USAGE;
	}
	setlocale(LC_CTYPE, "");
	view->unicode = !strcmp(nl_langinfo(CODESET), "UTF-8");

	SCREEN *screen = newterm(NULL, stdout, stdin);

	if (!screen) {
		tb_error_format(error, "the terminal's type %s is unknown; set TERM, for instance to xterm",
				tb_quoted(getenv("TERM") ?: "").text);
		return TB_EXIT_FAILURE;
	}
	watch(view, poller);
	endwin();
	delscreen(screen);
	return TB_EXIT_OK;
}

int tb_top_run(const char *socket_path, double interval_s, int sort_column, struct tb_error *error)
{
	const struct tb_top_news first = tb_top_fetch(socket_path);
	struct tb_top_view view = { .sample = first.sample, .order.column = sort_column };

	*error = first.error;

	const int poller = view.sample ? tb_top_poller_start(socket_path, interval_s, error) : -1;
	const int status = poller < 0 ? TB_EXIT_FAILURE : show(&view, poller, error);

	if (poller >= 0)
		close(poller);
	tb_top_sample_free(view.sample);
	return status;
}
