#include "controller/offline/model/setting.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller/text/unicode.h"
#include "controller/text/units.h"

#define MAX_COUNT 1e15

static bool lies_in(enum tb_domain domain, double value)
{
	switch (domain) {
	case TB_DOMAIN_POSITIVE:
		return value > 0;
	case TB_DOMAIN_NON_NEGATIVE:
		return value >= 0;
	case TB_DOMAIN_PROBABILITY:
		return value >= 0 && value <= 1;
	case TB_DOMAIN_SHARE:
		return value > 0 && value < 1;
	case TB_DOMAIN_COUNT:
		return value >= 1 && value <= MAX_COUNT && value == floor(value);
	}
	return false;
}

bool tb_domain_parse(enum tb_domain domain, const char *text, double *value, struct tb_error *error)
{
	static const char *const wanted[] = { "a number above 0", "0 or more", "a probability from 0 to 1",
					      "a share above 0 and below 1", "a whole number from 1" };
	const bool percent = (domain == TB_DOMAIN_PROBABILITY || domain == TB_DOMAIN_SHARE) && strchr(text, '%');

	if (!(percent ? tb_share_parse : tb_number_parse)(text, value, error))
		return false;
	return lies_in(domain, *value) ||
	       tb_fail(error, "%s is out of range; give %s", tb_quoted(text).text, wanted[domain]);
}

bool tb_domain_parse_range(enum tb_domain domain, const char *text, double *low, double *high, struct tb_error *error)
{
	const char *dots = strstr(text, "..");
	char *first = strndup(text, dots ? (size_t)(dots - text) : strlen(text));
	const bool good = first ? tb_domain_parse(domain, first, low, error) &&
					  tb_domain_parse(domain, dots ? dots + 2 : text, high, error)
				: tb_fail(error, "out of memory");

	free(first);
	return good;
}

static bool read_word(const char *const *words, const char *text, double *place, struct tb_error *error)
{
	char choices[200] = "";

	for (size_t i = 0, used = 0; words[i]; i++) {
		if (!strcasecmp(words[i], text)) {
			*place = (double)i;
			return true;
		}
		used += snprintf(choices + used, sizeof(choices) - used, "%s%s", i ? ", " : "", words[i]);
	}
	return tb_fail(error, "%s is not known; use one of %s", tb_quoted(text).text, choices);
}

static bool read_one(const struct tb_setting *setting, const char *text, double *value, struct tb_error *error)
{
	return setting->words ? read_word(setting->words, text, value, error)
			      : tb_domain_parse(setting->domain, text, value, error);
}

static bool read_list(struct tb_setting *setting, const char *text, struct tb_error *error)
{
	char *copy = strdup(text), *rest = copy;

	free(setting->list);
	setting->list = calloc(strlen(text) + 1, sizeof(double));
	setting->count = 0;

	bool good = (copy && setting->list) || tb_fail(error, "out of memory");

	while (good && rest)
		good = read_one(setting, tb_trim(strsep(&rest, ",;")), &setting->list[setting->count++], error);
	if (good)
		setting->value = setting->list[0];
	free(copy);
	return good;
}

bool tb_setting_read(const char *text, void *target, struct tb_error *error)
{
	struct tb_setting *setting = target;

	setting->given = true;
	if (setting->shape == TB_SETTING_LIST)
		return read_list(setting, text, error);
	if (setting->shape == TB_SETTING_RANGE)
		return tb_domain_parse_range(setting->domain, text, &setting->value, &setting->high, error);
	return read_one(setting, text, &setting->value, error);
}
