/* A model's parameter as the command line gives it: numbers, or words that stand for their place in a list. */
#pragma once

#include <stddef.h>

#include "dataplane/shared/error.h"

enum tb_domain {
	TB_DOMAIN_POSITIVE,
	TB_DOMAIN_NON_NEGATIVE,
	TB_DOMAIN_PROBABILITY, /* this and the next may be written as a percentage */
	TB_DOMAIN_SHARE,       /* above 0 and below 1 */
	TB_DOMAIN_COUNT,       /* whole, from 1 */
};

enum tb_setting_shape {
	TB_SETTING_ONE,
	TB_SETTING_RANGE, /* A..B, or one number for both ends */
	TB_SETTING_LIST,
};

struct tb_setting {
	const char *name, *label, *help; /* as in a struct tb_option; a NULL name ends a table */
	enum tb_domain domain;
	double value; /* the default, then the first or the only number */
	enum tb_setting_shape shape;
	const char *const *words; /* ended by NULL */
	bool required;

	bool given;
	double high;  /* of a range */
	size_t count; /* of a list */
	double *list;
};

/* The error gives the cause and the cure. */
bool tb_domain_parse(enum tb_domain domain, const char *text, double *value, struct tb_error *error);
bool tb_domain_parse_range(enum tb_domain domain, const char *text, double *low, double *high, struct tb_error *error);

/* A tb_option_reader whose target is a setting. */
bool tb_setting_read(const char *text, void *target, struct tb_error *error);

/* Entry i of a list; a single number stands for all entries. */
static inline double tb_setting_at(const struct tb_setting *setting, size_t i)
{
	return setting->count > 1 ? setting->list[i] : setting->value;
}
