/* The evaluation's table of crowds, in Markdown. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct crowd_request {
	const char *folder; /* of the captures */
	const char *only;   /* text that a crowd's name must hold */
	uint32_t first_seed, seeds;
	/* If not 0, each crowd is played once, on so many times its least link, in place of the whole table. */
	double factor;
	bool has_flood;  /* in that one run */
	FILE *decisions; /* of that run; may be NULL */
};

/* Returns whether every target was met. */
bool crowd_table_print(const struct crowd_request *request);
