/* A reload ends in the settings of a fresh start. On random trees, in virtual time and as on a real clock. */
#include <criterion/criterion.h>
#include <stdlib.h>

#include "tests/unit/tuning/rig.h"

#define SEEDS 8
#define PARENTS 3
#define LEAVES 6

static void append_parent(char *text, unsigned short *random, int parents)
{
	const int parent = (int)(erand48(random) * (parents + 1));

	if (parent < parents)
		rig_append(text, "parent = p%d\n", parent);
}

/* Every parent has one leaf that stays, so that it is a parent in every configuration. */
static void draw_config(char *text, unsigned short *random)
{
	*text = '\0';
	rig_append(text, "[link up]\nrate = %dmbit\n", erand48(random) < 0.5 ? 40 : 60);
	for (int i = 0; i < PARENTS; i++) {
		rig_append(text, "[class p%d]\n%s", i, erand48(random) < 0.3 ? "ceil = 30mbit\n" : "");
		append_parent(text, random, i);
		rig_append(text, "[class stays%d]\nparent = p%d\nmatch = tcp dport %d\n", i, i, 1 + i);
	}
	for (int i = 0; i < LEAVES; i++) {
		static const char *const kinds[] = { "", "rate = 1mbit\n", "delay = 20ms\n",
						     "delay = 10ms\nceil = 5mbit\n", "penalty = 0.001\n" };

		if (erand48(random) < 0.15)
			continue;
		rig_append(text, "[class c%d]\nmatch = udp dport %d\n%s", i, 1 + i, kinds[(int)(erand48(random) * 5)]);
		append_parent(text, random, PARENTS);
	}
}

static void play(struct rig *rig, double rate_bps, double duration_s)
{
	for (const struct rig_class *class = rig->classes; *class->name; class ++)
		if (class->exists && *class->name == 'c')
			rig_send(rig, class->name, steady(rate_bps * (1 + 0.1 * (class->name[1] - '0'))), duration_s);
	rig_run(rig, duration_s);
}

static bool holds_tuned(const struct tb_link_config *link, uint32_t index)
{
	for (uint32_t i = 0; i < link->class_count; i++)
		for (uint32_t up = i; up != TB_NO_CLASS; up = link->classes[up].parent)
			if (up == index && (link->classes[i].delay_s > 0 || link->classes[i].penalty > 0))
				return true;
	return false;
}

/* With `step`, what is learned may differ by that factor, since the controller moves it only in steps. */
static void expect_alike(struct rig *reloaded, struct rig *fresh, double step, unsigned seed)
{
	const struct tb_link_config *link = &fresh->config->links[TB_LINK_UP];

	for (uint32_t i = 0; i < link->class_count; i++) {
		const char *name = link->classes[i].name;
		struct tb_settings found = rig_class(reloaded, name)->in_force;
		const struct tb_settings *wanted = &rig_class(fresh, name)->in_force;

		if (holds_tuned(link, i)) {
			const double reserved = (double)(found.reserved_bps + 1) / (double)(wanted->reserved_bps + 1);
			const double usual = (double)(found.usual_bps + 1) / (double)(wanted->usual_bps + 1);

			cr_expect(fmax(reserved, 1 / reserved) < step && fmax(usual, 1 / usual) < step,
				  "seed %u, %s: it reserves %g times as much, and %g times is usual", seed, name,
				  reserved, usual);
			found.reserved_bps = wanted->reserved_bps;
			found.usual_bps = wanted->usual_bps;
		}
		cr_expect(!memcmp(&found, wanted, sizeof(found)), "seed %u: the settings of %s differ", seed, name);
	}
}

Test(reload, ends_in_the_settings_of_a_fresh_start)
{
	for (unsigned short seed = 1; seed <= SEEDS; seed++) {
		unsigned short random[3] = { 2, seed, 40503 * seed };
		char text[RIG_TEXT_BYTES];

		draw_config(text, random);

		struct rig *reloaded =
			seed % 2 ? rig_start_real_clock(text) : rig_start(text, (struct tb_controller_options){ 0 });

		for (int reload = 0; reload < 3; reload++) {
			play(reloaded, reload ? 5e5 : 8e6, 3);
			tb_controller_set_rate(reloaded->controller, TB_LINK_UP, 0, 25000000);
			rig_run(reloaded, 0.2);
			if (reload < 2 || seed % 4) /* or else the last reload changes nothing but that rate */
				draw_config(text, random);
			rig_reload(reloaded, text);
		}

		struct rig *fresh = rig_start(text, (struct tb_controller_options){ 0 });

		expect_alike(reloaded, fresh, INFINITY, seed);
		play(reloaded, 5e5, 100);
		play(fresh, 5e5, 100);
		expect_alike(reloaded, fresh, 1.3, seed);
		rig_stop(reloaded);
		rig_stop(fresh);
	}
}

Test(reload, a_parent_whose_last_objective_is_removed_gives_its_reservation_back)
{
#define SITE                                                                                                           \
	"[link up]\nrate = 100mbit\n[class other]\nmatch = tcp\n[class site]\n[class a]\nparent = site\nmatch = udp\n"
	struct rig *rig = rig_start(SITE "delay = 20ms\n", (struct tb_controller_options){ 0 });

	cr_expect_gt(rig_reserved_bps(rig, "a"), 90e6);
	rig_reload(rig, SITE);
	rig_send(rig, "a", poisson(100e6), 1);
	rig_send(rig, "other", poisson(100e6), 1);
	rig_run(rig, 1);
	assert_between(rig_figures(rig, "other").sent_bits, 48e6, 52e6);
	rig_stop(rig);
}
