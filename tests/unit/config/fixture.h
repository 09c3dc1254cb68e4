/* Compiles texts, named site.ini, plans.csv and network.json, and asks what became of them. */
#pragma once

#include <criterion/criterion.h>
#include <stdio.h>

#include "controller/config/config.h"

#define COUNT(array) (sizeof(array) / sizeof(*(array)))
#define MBIT 1000000ULL
#define UP "[link up]\nrate = 100mbit\n"
#define DOWN "[link down]\nrate = 200mbit\n"
#define PLANS "[subscribers]\nfile = plans.csv\n"
#define NETWORK PLANS "network = network.json\n"

struct texts {
	const char *config, *plans, *network;
};

/* The result lasts until the next call, or the test's end. The test fails if the texts are refused. */
const struct tb_config *compiled(struct texts texts);
#define compile(...) compiled((struct texts){ .config = __VA_ARGS__ })

/* The texts are refused with a message that starts with `place`, holds `cause`, and gives a cure. */
void expect_refusal(struct texts texts, const char *place, const char *cause);

bool warns_of(const struct tb_config *config, const char *words);

const struct tb_class_config *class_of(const struct tb_config *config, enum tb_link_id link, const char *name);
const struct tb_plan_class *planned(const struct tb_config *config, const char *name); /* on link up */
const char *parent_of(const struct tb_config *config, const char *name);               /* on link up; "" for none */

/* The class that takes a packet, given as a match line with one value for each field that it has. */
const char *class_for(const struct tb_config *config, enum tb_link_id link, const char *packet);

/* `count` copies of a format that may use its number, as %1$u, and that number's three bytes, as %2$u to %4$u. */
char *repeated(const char *head, const char *format, unsigned count);
