#include "controller/daemon/reload.h"

#include <string.h>
#include <sys/stat.h>

#include "controller/cli/command.h"
#include "controller/daemon/log.h"
#include "controller/daemon/setup.h"
#include "controller/text/json.h"
#include "dataplane/control/sizing.h"

#define STILL_RUNS "\nNothing was changed: the old configuration still runs."

static bool keeps_setup(const struct tb_reload *reload, struct tb_error *error)
{
	struct tb_setup setup;

	if (!tb_setup_read(&reload->config->ports, &setup, error))
		return false;

	const char *key = tb_setup_difference(&setup, &reload->instance->setup);

	return !key || tb_fail(error, "[ports]: a reload cannot change %s; put it back, or restart tailbound run", key);
}

static bool read_config(struct tb_reload *reload, const char *path)
{
	struct stat file;

	/* A pipe has been read to its end, and opening it again might wait for ever. */
	if (!stat(path, &file) && !S_ISREG(file.st_mode))
		return tb_fail(&reload->error, "%s: is not a file, so it cannot be read again; start from a file",
			       path);
	reload->config = tb_config_load(path, &reload->error);
	if (!reload->config)
		return false;
	if (keeps_setup(reload, &reload->error))
		return true;
	tb_error_prefix(&reload->error, "%s: ", path);
	return false;
}

void tb_reload_read(struct tb_reload *reload, struct tb_instance *instance, const char *path)
{
	*reload = (struct tb_reload){ .instance = instance };
	reload->status = read_config(reload, path) ? TB_EXIT_OK : TB_EXIT_USAGE;
}

static void warn(json_t *warnings, const char *text)
{
	tb_log("warning: %s", text);
	json_array_append_new(warnings, tb_json_text(text));
}

static json_t *summarise(const struct tb_instance *instance)
{
	const struct tb_config *config = instance->config;
	const uint32_t classes = config->links[TB_LINK_UP].class_count + config->links[TB_LINK_DOWN].class_count;
	json_t *warnings = json_array();
	char text[200];

	for (uint32_t i = 0; i < config->warning_count; i++)
		warn(warnings, config->warnings[i]);
	for (int link = 0; link < TB_LINKS; link++) {
		const uint32_t has_packets = instance->session->identity.buffer_packets[link];
		const uint32_t wants_packets = tb_sizing_buffer_packets(&instance->setup, &config->plan, link);

		if (wants_packets / 2 <= has_packets)
			continue;
		snprintf(text, sizeof(text),
			 "the packet buffer of link %s holds %u packets, and its rate calls for %u; restart to enlarge "
			 "it",
			 tb_link_name(link), has_packets, wants_packets);
		warn(warnings, text);
	}
	tb_log("reloaded: %u %s", classes, classes == 1 ? "class" : "classes");
	return json_pack("{so so}", "classes", tb_json_count(classes), "warnings", warnings);
}

void tb_reload_apply(void *argument)
{
	struct tb_reload *reload = argument;
	struct tb_instance *instance = reload->instance;
	char *text = reload->error.text;

	if (reload->status == TB_EXIT_OK && !tb_instance_load(instance, reload->config, &reload->error))
		reload->status = TB_EXIT_FAILURE;
	if (reload->status == TB_EXIT_OK) {
		reload->config = NULL;
		reload->summary = summarise(instance);
		instance->reloads++;
		return;
	}
	stpcpy(text + strnlen(text, sizeof(reload->error.text) - sizeof(STILL_RUNS)), STILL_RUNS);
	tb_log("reload refused: %s", text);
	instance->refused_reloads++;
}

void tb_reload_release(struct tb_reload *reload)
{
	if (reload->config)
		tb_config_free(reload->config);
	json_decref(reload->summary);
}
