#include "controller/daemon/set.h"

#include <string.h>

#include "controller/cli/command.h"
#include "controller/config/values.h"
#include "controller/text/json.h"
#include "controller/text/unicode.h"

struct words {
	const char *link, *class, *rate, *ceil;
};

static uint32_t find_class(const struct tb_link_config *link, const char *name)
{
	for (uint32_t i = 0; i < link->class_count; i++)
		if (!strcmp(link->classes[i].name, name))
			return i;
	return TB_NO_CLASS;
}

/* Without a link, the one that is shaped and has the class. */
static bool find_target(const struct tb_config *config, const struct words *words, struct tb_adjustment *adjustment,
			struct tb_error *error)
{
	enum tb_link_id wanted = TB_LINKS;
	int found = 0;

	if (words->link && !tb_value_link(words->link, &wanted, error))
		return false;
	for (enum tb_link_id id = 0; id < TB_LINKS; id++) {
		if ((wanted != TB_LINKS && id != wanted) || !config->links[id].class_count)
			continue;

		const uint32_t index = words->class ? find_class(&config->links[id], words->class) : TB_NO_CLASS;

		if (words->class && index == TB_NO_CLASS)
			continue;
		adjustment->link = id;
		adjustment->class_index = index;
		found++;
	}
	if (found > 1)
		return tb_fail(error, "both links %s; add --link up or --link down",
			       words->class ? "have that class" : "are shaped");
	if (!found && words->class)
		return tb_fail(error, "there is no class %s%s%s; tailbound status lists them",
			       tb_quoted(words->class).text, words->link ? " on link " : "",
			       words->link ? tb_link_name(wanted) : "");
	return found || tb_fail(error, "that link is not shaped; add its section to the configuration and reload");
}

static bool read_rates(const struct words *words, struct tb_adjustment *adjustment, struct tb_error *error)
{
	const char *top = words->class ? words->ceil : words->rate;

	if (!words->class && words->ceil)
		return tb_fail(error, "a link has no ceil; give --rate, or name a class with --class");
	if (!words->rate && !words->ceil)
		return tb_fail(error, "nothing to set; give --rate or --ceil");
	if (top && !tb_value_range(top, adjustment->top_bps, error)) {
		tb_error_prefix(error, words->class ? "--ceil: " : "--rate: ");
		return false;
	}
	if (!words->class || !words->rate || tb_value_floor(words->rate, &adjustment->floor_bps, error))
		return true;
	tb_error_prefix(error, "--rate: ");
	return false;
}

static void put_in_force(void *context, enum tb_link_id link, uint32_t class_index)
{
	struct tb_instance *instance = context;

	tb_controller_refresh(instance->controller, link, class_index);
	tb_paths_refresh(instance->paths, link, class_index);
}

static json_t *describe(const struct tb_config *config, const struct tb_adjustment *adjustment)
{
	const struct tb_link_config *link = &config->links[adjustment->link];
	const char *link_name = tb_link_name(adjustment->link);

	if (adjustment->class_index == TB_NO_CLASS)
		return json_pack("{ss sn so}", "link", link_name, "class", "rate_bps",
				 tb_json_count(config->plan.links[adjustment->link].spec.rate_bps));

	const struct tb_class_config *class = &link->classes[adjustment->class_index];

	return json_pack("{ss so so so}", "link", link_name, "class", tb_json_text(class->name), "rate_bps",
			 tb_json_count(class->rate_bps), "ceil_bps", tb_json_count(class->ceil_bps));
}

static bool set(struct tb_set_call *call, json_t *arguments)
{
	struct tb_instance *instance = call->instance;
	struct tb_adjustment adjustment = { .floor_bps = TB_RATE_UNCHANGED,
					    .top_bps = { TB_RATE_UNCHANGED, TB_RATE_UNCHANGED } };
	struct words words = { 0 };

	if (!arguments || json_unpack(arguments, "{s?s s?s s?s s?s !}", "link", &words.link, "class", &words.class,
				      "rate", &words.rate, "ceil", &words.ceil))
		return tb_fail(&call->error, "the request is damaged; use the tailbound that started the instance");
	if (!read_rates(&words, &adjustment, &call->error) ||
	    !find_target(instance->config, &words, &adjustment, &call->error) ||
	    !tb_config_adjust(instance->config, &adjustment, put_in_force, instance, &call->error))
		return false;
	call->result = describe(instance->config, &adjustment);
	return true;
}

void tb_set_apply(void *argument)
{
	struct tb_set_call *call = argument;
	json_t *arguments = json_loads(call->arguments, 0, NULL);

	call->status = set(call, arguments) ? TB_EXIT_OK : TB_EXIT_USAGE;
	json_decref(arguments);
}
