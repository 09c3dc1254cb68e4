/* What `tailbound selftest` prints. */

#include <inttypes.h>

#include "controller/text/json.h"
#include "controller/text/terminal.h"
#include "controller/watch/selftest/selftest.h"

static void print_port(FILE *out, const char *name, const struct tb_port_state *port)
{
	const struct tb_port_counters *counters = &port->counters;

	tb_terminal_print(out, name);
	fprintf(out, ": %s%s", port->driver, port->zero_copy ? ", zero-copy" : "");
	if (port->speed_bps)
		fprintf(out, ", %g Mbit/s", (double)port->speed_bps / 1e6);
	fprintf(out, "; it counted %" PRIu64 " missed, %" PRIu64 " errors and %" PRIu64 " cut or unaccounted for\n",
		counters->missed_packets + counters->no_buffer_packets, counters->error_packets,
		counters->truncated_packets + counters->unaccounted_packets);
	if (*port->loss_cause)
		fprintf(out, "  Most likely %s.\n", port->loss_cause);
}

static void print_trial(FILE *out, const struct tb_selftest *test, const struct tb_selftest_trial *trial)
{
	fprintf(out, "%-6s %-18s %9" PRIu64 " %9" PRIu64 "  ", tb_selftest_trial_passed(trial) ? "ok" : "FAILED",
		trial->name, trial->sent_packets, trial->intact_packets);
	tb_terminal_print(out, test->options.names[trial->sender]);
	if (trial->is_flood)
		fprintf(out, ": %.3f Mpps, %.1f Mbit/s", trial->rate_pps / 1e6, trial->rate_bps / 1e6);
	else if (!tb_selftest_trial_passed(trial))
		fprintf(out, ": %" PRIu64 " damaged, %" PRIu64 " doubled, %" PRIu64 " out of order",
			trial->damaged_packets, trial->duplicate_packets, trial->reordered_packets);
	if (trial->least_failed_bytes)
		fprintf(out, "; the failed frames have %u to %u bytes", trial->least_failed_bytes,
			trial->most_failed_bytes);
	fputc('\n', out);
}

void tb_selftest_print(FILE *out, const struct tb_selftest *test)
{
	for (int port = 0; port < TB_LINKS; port++)
		print_port(out, test->options.names[port], &test->ports[port]);
	fprintf(out, "MTU %u, %u %s\n\n%-6s %-18s %9s %9s  FROM\n", test->mtu, test->queues,
		test->queues == 1 ? "queue" : "queues", "", "TRIAL", "SENT", "INTACT");
	for (uint32_t i = 0; i < test->trial_count; i++)
		print_trial(out, test, &test->trials[i]);
	fputs(tb_selftest_passed(test) ? "\nPassed.\n" : "\nFAILED: these ports lose or damage frames.\n", out);
}

static json_t *count_or_null(uint64_t count)
{
	return count ? tb_json_count(count) : json_null();
}

static json_t *port_json(const char *name, const struct tb_port_state *port)
{
	const struct tb_port_counters *counters = &port->counters;

	return json_pack("{so ss sb so so so so so so so}", "name", tb_json_text(name), "driver", port->driver,
			 "zero_copy", port->zero_copy, "speed_bps", count_or_null(port->speed_bps), "missed_packets",
			 tb_json_count(counters->missed_packets), "no_buffer_packets",
			 tb_json_count(counters->no_buffer_packets), "error_packets",
			 tb_json_count(counters->error_packets), "truncated_packets",
			 tb_json_count(counters->truncated_packets), "unaccounted_packets",
			 tb_json_count(counters->unaccounted_packets), "loss_cause",
			 tb_json_text(*port->loss_cause ? port->loss_cause : NULL));
}

static json_t *trial_json(const struct tb_selftest *test, const struct tb_selftest_trial *trial)
{
	return json_pack("{ss so sb so so so so so so so so so}", "name", trial->name, "from",
			 tb_json_text(test->options.names[trial->sender]), "passed", tb_selftest_trial_passed(trial),
			 "sent_packets", tb_json_count(trial->sent_packets), "intact_packets",
			 tb_json_count(trial->intact_packets), "damaged_packets", tb_json_count(trial->damaged_packets),
			 "duplicate_packets", tb_json_count(trial->duplicate_packets), "reordered_packets",
			 tb_json_count(trial->reordered_packets), "least_failed_bytes",
			 count_or_null(trial->least_failed_bytes), "most_failed_bytes",
			 count_or_null(trial->most_failed_bytes), "rate_pps",
			 trial->is_flood ? json_real(trial->rate_pps) : json_null(), "rate_bps",
			 trial->is_flood ? json_real(trial->rate_bps) : json_null());
}

json_t *tb_selftest_json(const struct tb_selftest *test)
{
	json_t *ports = json_array(), *trials = json_array();

	for (int port = 0; port < TB_LINKS; port++)
		json_array_append_new(ports, port_json(test->options.names[port], &test->ports[port]));
	for (uint32_t i = 0; i < test->trial_count; i++)
		json_array_append_new(trials, trial_json(test, &test->trials[i]));
	return json_pack("{sb si si so so}", "passed", tb_selftest_passed(test), "mtu", test->mtu, "queues",
			 test->queues, "ports", ports, "trials", trials);
}
