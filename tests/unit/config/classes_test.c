#include "tests/unit/config/fixture.h"

Test(classes, ports_and_a_rate_are_a_whole_configuration)
{
	const struct tb_config *config =
		compile("[ports]\ninside = a\noutside = net_null0,no-rx=1\ncores = 2-4,7\n" UP);
	const struct tb_class_spec *spec = &planned(config, "default")->spec;

	cr_expect_str_eq(config->ports.names[TB_LINK_DOWN], "net_null0,no-rx=1");
	cr_expect_eq(config->ports.core_count, 4);
	cr_expect_arr_eq(config->ports.cores, ((uint16_t[]){ 2, 3, 4, 7 }), 4 * sizeof(uint16_t));
	cr_expect(spec->flows == TB_FLOWS_ISOLATE && spec->ecn && spec->settings.target_ns == 5000000);
	cr_expect_eq(spec->settings.service_low_bps, 100 * MBIT);
	cr_expect_eq(config->plan.links[TB_LINK_DOWN].spec.rate_bps, 0);
	cr_expect_null(config->metrics_listen);
}

Test(classes, the_built_in_class_comes_last_and_only_where_it_is_needed)
{
	const struct tb_config *config = compile(UP "[class a]\nmatch = udp\n");

	cr_expect_str_eq(config->links[TB_LINK_UP].classes[1].name, "default");
	config = compile(UP "[class rest]\n[class a]\nmatch = udp\n");
	cr_expect_eq(config->links[TB_LINK_UP].class_count, 2);
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "tcp"), "rest");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp"), "a");
	cr_expect_str_eq(class_for(compile(UP "[class default]\nmatch = udp\n"), TB_LINK_UP, "tcp"), "other");
}

Test(classes, rate_and_ceil_alone_borrow_with_a_short_queue)
{
	const struct tb_settings *settings =
		&planned(compile(UP "[class a]\nrate = 10mbit\nceil = 40mbit\n"), "a")->spec.settings;

	cr_expect_eq(settings->reserved_bps, 10 * MBIT);
	cr_expect(settings->service_low_bps == 40 * MBIT && settings->service_high_bps == 40 * MBIT);
	cr_expect_eq(settings->target_ns, 5000000);
	cr_expect_eq(settings->limit, 1000000, "200 ms at 40 Mbit/s");
}

Test(classes, what_is_set_by_hand_reaches_the_plan_as_written)
{
	const struct tb_plan_class *class =
		planned(compile(UP "[class a]\nservice = 5mbit..20mbit\naccess = 30p .. 190p\nlimit = 44kb\n"), "a");
	const struct tb_settings expected = { .reserved_bps = 5 * MBIT,
					      .service_low_bps = 5 * MBIT,
					      .service_high_bps = 20 * MBIT,
					      .access_low = 30,
					      .access_high = 190,
					      .access_in_packets = true,
					      .limit = 44 * 1024 };

	cr_expect_arr_eq(&class->spec.settings, &expected, sizeof(expected));
	cr_expect(!class->spec.ecn && !class->slot_shift && class->spec.flows == TB_FLOWS_FIFO);
	cr_expect(planned(compile(UP "[class a]\naccess = 1p..9p\necn = on\n"), "a")->spec.ecn);
}

Test(classes, tuned_classes_are_probed)
{
	const struct tb_config *config = compile(UP "[class a]\nmatch = udp\ndelay = 10ms\nviolation = 0.1%\n"
						    "[class b]\nmatch = tcp\ndelay = 1s\n[class c]\npenalty = 1e-4\n");
	const struct tb_class_config *a = class_of(config, TB_LINK_UP, "a"), *c = class_of(config, TB_LINK_UP, "c");

	cr_expect(a->kind == TB_CLASS_OBJECTIVE && a->delay_s == 0.01 && a->violation == 0.001);
	cr_expect(a->rate_bps == 0 && a->ceil_bps == 100 * MBIT);
	cr_expect_eq(planned(config, "a")->spec.deadline_ns, 10000000);
	cr_expect(planned(config, "a")->slot_shift && 1 << planned(config, "a")->slot_shift < 1000000);
	cr_expect_eq(class_of(config, TB_LINK_UP, "b")->violation, 0.01);
	cr_expect(c->kind == TB_CLASS_PENALTY && c->penalty == 1e-4 && planned(config, "c")->slot_shift);
}

/* The wire bytes of a 40-byte and a 1500-byte IP packet, from tc-cake(8). */
Test(classes, presets_count_what_the_wire_carries)
{
	const struct {
		const char *keys;
		uint32_t small_bytes, full_bytes;
	} cases[] = {
		{ "overhead = 0", 54, 1514 },
		{ "overhead = -14", 40, 1500 },
		{ "overhead = ethernet", 84, 1538 },
		{ "overhead = Ethernet ether-vlan ether-vlan", 86, 1546 },
		{ "overhead = docsis", 64, 1518 },
		{ "overhead = pppoe", 86, 1546 },
		{ "overhead = pppoe-ptm", 72, 1554 },
		{ "overhead = pppoa-vcmux", 2 * 53, 32 * 53 },
		{ "framing = none\nmin_frame = 96\noverhead = pppoe-llcsnap", 96, 1540 },
	};

	for (size_t i = 0; i < COUNT(cases); i++) {
		char text[128];

		snprintf(text, sizeof(text), UP "%s\n", cases[i].keys);

		const struct tb_link_spec *link = &compile(text)->plan.links[TB_LINK_UP].spec;

		cr_expect_eq(tb_link_wire_bytes(link, 14 + 40), cases[i].small_bytes, "%s", cases[i].keys);
		cr_expect_eq(tb_link_wire_bytes(link, 14 + 1500), cases[i].full_bytes, "%s", cases[i].keys);
	}
}

Test(classes, metrics_stay_on_loopback_unless_an_address_is_given)
{
	cr_expect_str_eq(compile(UP "[metrics]\nlisten = 9733\n")->metrics_listen, "127.0.0.1:9733");
	cr_expect_str_eq(compile(UP "[metrics]\nlisten = :9733\n")->metrics_listen, "127.0.0.1:9733");
	cr_expect_str_eq(compile(UP "[metrics]\nlisten = [::]:80\n")->metrics_listen, "[::]:80");
}

#define LEVELS                                                                                                         \
	"[class app]\nparent = home\nmatch = udp dport 5004\nrate = 3mbit\nceil = 90mbit\n"                            \
	"[class home]\nparent = tower\nmatch = src 10.0.1.0/24\nceil = 20mbit\n"                                       \
	"[class tower]\nparent = site\nrate = 1mbit\n"                                                                 \
	"[class site]\nlink = up\nmatch = src 10.0.0.0/16\nceil = 50mbit\nflows = hosts\necn = off\n"

Test(hierarchy, ceilings_and_flows_go_down_and_floors_go_up)
{
	const struct tb_config *config = compile(UP DOWN LEVELS);

	cr_expect_str_eq(parent_of(config, "app"), "home");
	cr_expect_eq(class_of(config, TB_LINK_UP, "app")->ceil_bps, 20 * MBIT);
	cr_expect(warns_of(config, "site.ini:9: class \"app\": ceil 90mbit is above"));
	cr_expect_eq(class_of(config, TB_LINK_UP, "tower")->ceil_bps, 50 * MBIT);
	cr_expect_eq(class_of(config, TB_LINK_UP, "site")->rate_bps, 3 * MBIT);
	cr_expect(planned(config, "app")->spec.flows == TB_FLOWS_HOSTS && !planned(config, "app")->spec.ecn);
}

Test(hierarchy, a_child_takes_only_from_its_ancestors_addresses)
{
	const struct tb_config *config = compile(UP DOWN LEVELS);

	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.1.9 dport 5004"), "app");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.1.9 dport 5005"), "home/other");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.0.2.9 dport 5004"), "site/other");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "udp src 10.1.1.9 dport 5004"), "default");
	config = compile(UP "[class p]\nmatch = src 10.0.0.0/8\n[class rest]\nparent = p\n"
			    "[class astray]\nparent = p\nmatch = src 192.0.2.1\n");
	cr_expect_str_eq(class_for(config, TB_LINK_UP, "src 10.0.0.1"), "rest");
	cr_expect(warns_of(config, "gets no traffic"));
}

Test(hierarchy, a_queue_keeps_its_key_when_classes_come_before_or_below_it)
{
	const uint64_t key = planned(compile(UP "[class a]\nmatch = udp\n"), "a")->key;

	cr_expect_eq(planned(compile(UP "[class z]\nmatch = tcp\n[class a]\nmatch = gre\n"), "a")->key, key);
	cr_expect_eq(
		planned(compile(UP "[class a]\nmatch = udp\n[class b]\nparent = a\nmatch = dscp 1\n"), "a/other")->key,
		key);
}

Test(match, the_first_class_with_a_line_that_fits_wins)
{
	const struct tb_config *config = compile(UP "[class a]\nmatch = UDP dport 5000 - 5010, 53\nmatch = dscp af41\n"
						    "[class b]\nmatch = host 10.0.0.0/8,2001:db8::/32\n"
						    "[class c]\nmatch = icmp\nmatch = vlan 7..9 proto 47\n");
	const char *const cases[][2] = {
		{ "udp src 10.0.0.1 dport 5010", "a" },
		{ "udp src 10.0.0.1 dport 5011", "b" },
		{ "udp dport 53", "a" },
		{ "tcp dport 53", "default" },
		{ "dscp 34", "a" },
		{ "dst 2001:db8:ffff::1", "b" },
		{ "dst a00::1", "default" },
		{ "ipv4 proto 1", "c" },
		{ "ipv6 proto 58", "c" },
		{ "ipv6 proto 1", "default" },
		{ "gre vlan 9", "c" },
		{ "gre", "default" },
	};

	for (size_t i = 0; i < COUNT(cases); i++)
		cr_expect_str_eq(class_for(config, TB_LINK_UP, cases[i][0]), cases[i][1], "%s", cases[i][0]);
}

Test(match, a_range_holds_its_addresses_and_no_others)
{
	unsigned short seed[3] = { 4, 5, 6 };
	char text[128];

	for (int trial = 0; trial < 40; trial++) {
		const long first = nrand48(seed) % 512, last = first + nrand48(seed) % (512 - first);

		snprintf(text, sizeof(text), UP "[class in]\nmatch = src 10.0.%ld.%ld-10.0.%ld.%ld\n", first / 256,
			 first % 256, last / 256, last % 256);

		const struct tb_config *config = compile(text);

		for (long host = 0; host < 513; host++) {
			snprintf(text, sizeof(text), "src 10.0.%ld.%ld", host / 256, host % 256);
			cr_assert_eq(!strcmp(class_for(config, TB_LINK_UP, text), "in"), first <= host && host <= last);
		}
	}
	cr_expect_eq(compile(UP "[class a]\nmatch = src ::1-ffff:ffff:ffff:ffff:ffff:ffff:ffff:fffe\n")
			     ->plan.links[TB_LINK_UP]
			     .rule_count,
		     254);
}
