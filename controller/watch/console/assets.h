/* The files that the browser loads, built into the program: those in web/, and Chart.js from Debian's package. */
#pragma once

struct tb_asset {
	const char *path, *type;
	const char *start, *end;
};

/* Returns NULL if there is none. */
const struct tb_asset *tb_asset_find(const char *path);
