/* Subscribers' prefixes: who gets a packet, and what the tries cost. */
#include <arpa/inet.h>
#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "controller/config/config.h"
#include "dataplane/classify/tables.h"
#include "tests/unit/classify/frames.h"

TestSuite(plans, .init = start_runtime);

static struct tb_config *load_plans(const char *rows)
{
	char path[] = "/tmp/tailbound-plans-XXXXXX", text[256];
	const int fd = mkstemp(path);
	struct tb_error error;

	cr_assert(fd >= 0 && dprintf(fd, "name,ipv4,ipv6,up ceil,down ceil\n%s", rows) > 0 && !close(fd));
	snprintf(text, sizeof(text), "[link up]\nrate = 1gbit\n[link down]\nrate = 1gbit\n[subscribers]\nfile = %s\n",
		 path);

	struct tb_config *config = tb_config_parse(text, strlen(text), "site.ini", &error);

	unlink(path);
	cr_assert(config, "%s", error.text);
	return config;
}

Test(plans, the_longest_prefix_wins_whatever_the_order_of_the_rows)
{
	static const char *const owners[][2] = {
		{ "198.18.0.1", "campus" },      { "198.18.7.0", "lab" },        { "198.18.7.9", "camera" },
		{ "198.18.7.10", "lab" },        { "198.18.8.0", "campus" },     { "198.19.0.3", "lab" },
		{ "198.19.0.4", "default" },     { "2001:2::1", "campus" },      { "2001:2:0:7ff::1", "lab" },
		{ "2001:2:0:700::9", "camera" }, { "2001:2:0:800::", "campus" }, { "2001:2:1::", "default" },
	};
	struct tb_config *config = load_plans("lab,\"198.18.7.0/24, 198.19.0.0/30\",2001:2:0:700::/56,50mbit,50mbit\n"
					      "campus,198.18.0.0/16,2001:2::/48,500mbit,500mbit\n"
					      "camera,198.18.7.9,2001:2:0:700::9,5mbit,5mbit\n");

	for (int id = 0; id < TB_LINKS; id++) {
		const struct tb_plan_link *link = &config->plan.links[id];
		const uint32_t class_ids[] = { 0, 1, 2, 3 };
		struct tb_error error;

		cr_assert_eq(link->class_count, 4);

		struct tb_classifier *classifier = tb_classifier_create(
			&(struct tb_classifier_options){ link, class_ids, id == TB_LINK_UP, 1 }, &error);

		for (size_t i = 0; i < sizeof(owners) / sizeof(*owners); i++) {
			struct packet packet = { .family = strchr(owners[i][0], ':') ? 6 : 4,
						 .layers = stacks[i],
						 .protocol = 6 };

			inet_pton(packet.family == 4 ? AF_INET : AF_INET6, owners[i][0],
				  packet.addresses[id == TB_LINK_UP ? TB_SIDE_SRC : TB_SIDE_DST]);
			cr_expect_str_eq(config->links[id].classes[classify_one(classifier, &packet).class_id].name,
					 owners[i][1]);
		}
		tb_classifier_destroy(classifier);
	}
	tb_config_free(config);
}

/* The varying bits of each address: none but a count, the last 20, all, or a few in each byte. */
static struct tb_prefix spread_prefix(int spread, int length, uint32_t number)
{
	struct tb_prefix prefix = { .length = length };

	for (int bit = 0; bit < length; bit++) {
		const bool varies[] = { false, bit < 20, true, bit % 8 == 0 || bit < 12 };
		const uint32_t value = varies[spread] ? draw(2) : !spread && bit < 32 ? number >> bit & 1 : 0;

		prefix.address[(length - 1 - bit) / 8] |= value << (7 - (length - 1 - bit) % 8);
	}
	return prefix;
}

Test(plans, a_prefix_costs_under_100_bytes_however_the_prefixes_are_spread)
{
	static struct tb_rule rules[4096];
	const uint32_t count = sizeof(rules) / sizeof(*rules);

	for (int round = 0; round < 16; round++) {
		const int length = (const int[]){ 32, 56, 64, 128 }[round / 4];

		draw_seed(round);
		for (uint32_t i = 0; i < count; i++)
			rules[i] = (struct tb_rule){ .class_index = i + 1,
						     .fields = TB_RULE_DST,
						     .family = length == 32 ? 4 : 6,
						     .dst = spread_prefix(round % 4, length, i) };

		struct tb_classifier *classifier = classifier_of((struct trial){ .rules = rules, .rule_count = count });

		cr_expect_lt(classifier->tries.room * sizeof(uint32_t) / count, round % 4 ? 100 : 5, "round %d", round);
		for (uint32_t i = 0; i < count; i++) {
			struct packet packet = { .family = rules[i].family, .protocol = 17 };

			memcpy(packet.addresses[TB_SIDE_DST], rules[i].dst.address, 16);

			const uint32_t found = classify_one(classifier, &packet).class_id - 1;

			if (found > i || memcmp(&rules[found].dst, &rules[i].dst, sizeof(struct tb_prefix)) != 0)
				cr_assert_fail("round %d, prefix %u", round, i);
		}
		tb_classifier_destroy(classifier);
	}
}
