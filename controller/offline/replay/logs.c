#include "controller/offline/replay/logs.h"

#include <inttypes.h>
#include <math.h>

#include "controller/path/packet_csv.h"
#include "controller/text/csv.h"

static void put_figure(FILE *out, const char *format, double figure)
{
	putc_unlocked(',', out);
	if (isfinite(figure))
		fprintf(out, format, figure);
}

static const char *unit_name(bool in_packets)
{
	return in_packets ? "packets" : "bytes";
}

void tb_log_decisions_header(FILE *out)
{
	fputs("time_s,class,reserved_bps,state,service_low_bps,service_high_bps,access_low,access_high,access_unit,"
	      "limit,limit_unit,offered_bps,bound_bps,history_bps,needed_bps,turn_wait_s,promised_violation,"
	      "measured_violation,reason\n",
	      out);
}

void tb_log_decision(FILE *out, const struct tb_decision *decision, const char *class_name)
{
	const struct tb_settings *settings = &decision->settings;

	tb_packet_csv_seconds(out, decision->time_ns);
	putc_unlocked(',', out);
	tb_csv_print_text(out, class_name);
	fprintf(out, ",%" PRIu64 ",%s,%" PRIu64 ",%" PRIu64 ",%u,%u,%s,%u,%s", settings->reserved_bps,
		tb_class_state_name(decision->state), settings->service_low_bps, settings->service_high_bps,
		settings->access_low, settings->access_high, unit_name(settings->access_in_packets), settings->limit,
		unit_name(settings->limit_in_packets));
	put_figure(out, "%.0f", decision->offered_bps);
	put_figure(out, "%.0f", decision->bound_bps);
	put_figure(out, "%.0f", decision->history_bps);
	put_figure(out, "%.0f", decision->needed_bps);
	put_figure(out, "%.6g", decision->turn_wait_s);
	put_figure(out, "%.6g", decision->promised_violation);
	put_figure(out, "%.6g", decision->measured_violation);
	putc_unlocked(',', out);
	tb_csv_print_text(out, decision->reason ? decision->reason : "");
	putc_unlocked('\n', out);
}
