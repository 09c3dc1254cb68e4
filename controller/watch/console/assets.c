#include "controller/watch/console/assets.h"

#include <string.h>

#define HTML "text/html; charset=utf-8"
#define CSS "text/css; charset=utf-8"
#define SCRIPT "text/javascript; charset=utf-8"
#define WEB "controller/watch/console/web/"

/* Each with its symbol, its path in a URL, its type and its file. mk/console.mk puts Chart.js in place. */
#define ASSETS(X)                                                                                                      \
	X(index, "/", HTML, WEB "index.html")                                                                          \
	X(style, "/style.css", CSS, WEB "style.css")                                                                   \
	X(icon, "/icon.svg", "image/svg+xml", WEB "icon.svg")                                                          \
	X(main, "/main.js", SCRIPT, WEB "main.js")                                                                     \
	X(dom, "/dom.js", SCRIPT, WEB "dom.js")                                                                        \
	X(format, "/format.js", SCRIPT, WEB "format.js")                                                               \
	X(parts, "/parts.js", SCRIPT, WEB "parts.js")                                                                  \
	X(plots, "/plots.js", SCRIPT, WEB "plots.js")                                                                  \
	X(overview, "/overview.js", SCRIPT, WEB "overview.js")                                                         \
	X(lists, "/lists.js", SCRIPT, WEB "lists.js")                                                                  \
	X(class, "/class.js", SCRIPT, WEB "class.js")                                                                  \
	X(chart, "/chart.js", SCRIPT, "build/gen/chart.min.js")

#define EMBED(name, path, type, file)                                                                                  \
	__asm__(".pushsection .rodata\n"                                                                               \
		"tb_asset_" #name ": .incbin \"" file "\"\n"                                                           \
		"tb_asset_end_" #name ": .popsection");                                                                \
	extern const char tb_asset_##name[] __attribute__((visibility("hidden"))),                                     \
		tb_asset_end_##name[] __attribute__((visibility("hidden")));
#define LIST(name, path, type, file) { path, type, tb_asset_##name, tb_asset_end_##name },

ASSETS(EMBED)

const struct tb_asset *tb_asset_find(const char *path)
{
	static const struct tb_asset assets[] = { ASSETS(LIST) };

	for (size_t i = 0; i < sizeof(assets) / sizeof(*assets); i++)
		if (!strcmp(assets[i].path, path))
			return &assets[i];
	return NULL;
}
