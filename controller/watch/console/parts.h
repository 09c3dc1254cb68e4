/* What several pages share. A function that returns JSON gives NULL if memory runs out, as json_pack() expects. */
#pragma once

#include "controller/watch/console/pages.h"
#include "controller/watch/status/row.h"

#define TB_ROW_ADDRESSES 2 /* usually one of each family */

struct tb_page_range {
	size_t offset, limit;
};

/* Reads `offset` and `limit`. */
bool tb_part_range(struct tb_page_request *request, struct tb_page_range *range);
/* Reads a parameter of at most TB_MAX_NAME_BYTES. It is "" if it is not given. */
bool tb_part_text(struct tb_page_request *request, const char *name, const char **text);

uint32_t tb_part_find(struct tb_page_request *request, const char *name);

/* Adds what every page has to an object. */
json_t *tb_part_finish(const struct tb_recorder *recorder, json_t *page);

/* A row of the status, as `status --json` has it. */
json_t *tb_part_row(const struct tb_status *status, tb_row_source *source, size_t index);
json_t *tb_part_figures(const struct tb_track *track);
json_t *tb_part_history(const struct tb_recorder *recorder, const struct tb_track *track);
/* An entry with its first addresses, and the names of its ancestors from the top down. */
json_t *tb_part_entry(const struct tb_directory *directory, const struct tb_entry *entry, uint32_t max_addresses);
/* The same with the state and the figures of each direction. */
json_t *tb_part_list_row(const struct tb_recorder *recorder, const struct tb_entry *entry);
json_t *tb_part_address(const uint8_t address[16], uint8_t family);
