/* The language of `match` lines, and the rules that they stand for. */
#pragma once

#include "controller/config/prefix.h"

/* A line's alternatives multiply. These bound what one line can cost, far above what is written by hand. */
#define TB_MAX_LINE_RULES 1024
#define TB_MAX_LINE_TERMS 16

/* A packet matches the line if it matches any of the rules. Changes the text. Returns how many, or 0 on an error. */
uint32_t tb_match_parse(char *text, struct tb_rule rules[TB_MAX_LINE_RULES], struct tb_error *error);

/* `field` is TB_RULE_SRC or TB_RULE_DST. */
struct tb_rule tb_rule_of_network(const struct tb_network *network, enum tb_rule_field field);

/* Narrows a rule to the packets that also match `other`. Returns false, with the rule spoilt, if there are none. */
bool tb_rule_intersect(struct tb_rule *rule, const struct tb_rule *other);

struct tb_rule_text {
	char text[224];
};

/* A match line that gives this rule. */
struct tb_rule_text tb_rule_text(const struct tb_rule *rule);
