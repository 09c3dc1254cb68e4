#include "controller/watch/status/row.h"

#include <math.h>
#include <string.h>

#define FILL(row, figures) fill(row, figures, sizeof(figures) / sizeof(*(figures)))

static bool fill(struct tb_row *row, const struct tb_figure *figures, size_t count)
{
	memcpy(row->figures, figures, count * sizeof(*figures));
	row->count = count;
	return true;
}

static struct tb_figure text(const char *name, const char *value)
{
	return (struct tb_figure){ name, value ? TB_FIGURE_TEXT : TB_FIGURE_NONE, .text = value };
}

static struct tb_figure flag_if(bool applies, const char *name, bool value)
{
	return (struct tb_figure){ name, applies ? TB_FIGURE_FLAG : TB_FIGURE_NONE, .flag = value };
}

static struct tb_figure flag(const char *name, bool value)
{
	return flag_if(true, name, value);
}

static struct tb_figure count_if(bool applies, const char *name, uint64_t value)
{
	return (struct tb_figure){ name, applies ? TB_FIGURE_COUNT : TB_FIGURE_NONE, .count = value };
}

static struct tb_figure count(const char *name, uint64_t value)
{
	return count_if(true, name, value);
}

static struct tb_figure number(const char *name, double value)
{
	return (struct tb_figure){ name, isfinite(value) ? TB_FIGURE_NUMBER : TB_FIGURE_NONE, .number = value };
}

static struct tb_figure rate(const char *name, double rate_bps)
{
	const bool applies = rate_bps >= 0 && rate_bps < 0x1p63;

	return count_if(applies, name, applies ? llround(rate_bps) : 0);
}

static double retransmitted_share(const struct tb_path_figures *path)
{
	return path->tcp_segments ? (double)path->tcp_retransmitted_segments / (double)path->tcp_segments : NAN;
}

/* Classes and links have these alike. */
#define TCP_FIGURES(path)                                                                                              \
	number("inside_rtt_s", (path)->rtt[TB_HALF_INSIDE].median_s),                                                  \
		number("outside_rtt_s", (path)->rtt[TB_HALF_OUTSIDE].median_s),                                        \
		number("inside_min_rtt_s", (path)->rtt[TB_HALF_INSIDE].min_s),                                         \
		number("outside_min_rtt_s", (path)->rtt[TB_HALF_OUTSIDE].min_s),                                       \
		count("inside_rtt_samples", (path)->rtt[TB_HALF_INSIDE].samples),                                      \
		count("outside_rtt_samples", (path)->rtt[TB_HALF_OUTSIDE].samples),                                    \
		count("tcp_segments", (path)->tcp_segments),                                                           \
		count("tcp_retransmitted_segments", (path)->tcp_retransmitted_segments),                               \
		number("tcp_retransmitted_share", retransmitted_share(path))

static bool class_row(const struct tb_status *status, enum tb_link_id link, size_t index, struct tb_row *row)
{
	const struct tb_status_class *classes = status->links[link].classes, *class = &classes[index];
	const struct tb_class_config *config = &class->config;
	const struct tb_counters *counters = &class->counters;
	const struct tb_decision *decision = &class->decision;
	const bool has_objective = config->kind == TB_CLASS_OBJECTIVE;
	const bool is_tuned = has_objective || config->kind == TB_CLASS_PENALTY;
	const struct tb_figure figures[] = {
		text("name", config->name),
		text("link", tb_link_name(link)),
		text("parent", config->parent == TB_NO_CLASS ? NULL : classes[config->parent].config.name),
		flag("is_parent", config->kind == TB_CLASS_PARENT),
		text("state", tb_class_state_name(decision->state)),
		text("reason", decision->reason),
		count("rate_bps", config->rate_bps),
		count("ceil_bps", config->ceil_bps),
		count("reserved_bps", counters->reserved_bps),
		count("offered_packets", counters->offered_packets),
		count("offered_bytes", counters->offered_bytes),
		count("sent_packets", counters->sent_packets),
		count("sent_bytes", counters->sent_bytes),
		count("dropped_packets", tb_counters_dropped(counters)),
		count("dropped_bytes", counters->dropped_bytes),
		{ "dropped_packets_by_cause", TB_FIGURE_DROPS, .drops = counters->dropped_packets },
		count("marked_packets", counters->marked_packets),
		count("late_packets", counters->late_packets),
		count("queued_packets", counters->queued_packets),
		count("queued_bytes", counters->queued_bytes),
		number("mean_delay_s", tb_counters_mean_delay_s(counters)),
		number("p99_delay_s", tb_counters_delay_quantile_s(counters, 0.99)),
		number("max_delay_s", (double)counters->max_delay_ns / 1e9),
		number("objective_delay_s", has_objective ? config->delay_s : NAN),
		number("objective_violation", has_objective ? config->violation : NAN),
		number("promised_violation", decision->promised_violation),
		number("measured_violation", decision->measured_violation),
		number("total_violation", has_objective ? tb_status_violation(class) : NAN),
		rate("offered_bps", decision->offered_bps),
		rate("bound_bps", decision->bound_bps),
		rate("history_bps", decision->history_bps),
		rate("needed_bps", decision->needed_bps),
		count_if(is_tuned, "decided_bps", decision->settings.reserved_bps),
		number("turn_wait_s", decision->turn_wait_s),
		flag_if(has_objective && decision->state != TB_STATE_LEARNING, "model_fits", decision->model_fits),
		count_if(is_tuned, "probe_lost_records", class->lost_records),
		count("current_ceil_bps", class->path.current_bps),
		TCP_FIGURES(&class->path),
		rate("promised_bps", decision->promised_bps),
	};

	_Static_assert(sizeof(figures) <= sizeof(row->figures), "the longest row fits");
	return FILL(row, figures);
}

bool tb_class_row(const struct tb_status *status, size_t index, struct tb_row *row)
{
	for (int link = 0; link < TB_LINKS; link++) {
		const uint32_t shown = status->links[link].shown ? status->links[link].class_count : 0;

		if (index < shown)
			return class_row(status, link, index, row);
		index -= shown;
	}
	return false;
}

bool tb_link_row(const struct tb_status *status, size_t index, struct tb_row *row)
{
	const size_t id = index + !status->links[TB_LINK_UP].shown;

	if (id >= TB_LINKS || !status->links[id].shown)
		return false;

	const struct tb_status_link *link = &status->links[id];
	const struct tb_figure figures[] = {
		text("name", tb_link_name(id)),
		count_if(link->rate_bps, "rate_bps", link->rate_bps),
		count("received_packets", link->counters.received_packets),
		count("sent_packets", link->counters.sent_packets),
		count("sent_bytes", link->counters.sent_bytes),
		count("queued_packets", link->counters.held_packets),
		count("port_dropped_packets", link->counters.port_dropped_packets),
		count("handoff_dropped_packets", link->counters.handoff_dropped_packets),
		count("refused_settings", link->counters.refused_settings),
		count_if(link->rate_bps, "current_rate_bps", link->path.current_bps),
		count_if(link->low_rate_bps, "low_rate_bps", link->low_rate_bps),
		count("path_lost_packets", link->path_counters.lost_packets),
		count("path_overflow_packets", link->path_counters.overflow_packets),
		count("path_queued_packets", link->path_counters.queued_packets),
		count("unlogged_packets", link->path_counters.unlogged_packets),
		TCP_FIGURES(&link->path),
		rate("promised_bps", link->promised_bps),
	};

	return FILL(row, figures);
}

bool tb_port_row(const struct tb_status *status, size_t index, struct tb_row *row)
{
	if (!status->live || index >= TB_LINKS)
		return false;

	const struct tb_port_state *port = &status->instance.ports[index].state;
	const struct tb_port_counters *counters = &port->counters;
	const struct tb_figure figures[] = {
		text("name", status->instance.ports[index].name),
		text("side", index == TB_LINK_UP ? "inside" : "outside"),
		text("driver", port->driver),
		flag("zero_copy", port->zero_copy),
		flag("link_up", port->link_up),
		count("link_flaps", counters->link_flaps),
		count_if(port->speed_bps, "speed_bps", port->speed_bps),
		flag("obeys_pause", port->obeys_pause),
		count("received_packets", counters->received_packets),
		count("sent_packets", counters->sent_packets),
		count("missed_packets", counters->missed_packets),
		count("no_buffer_packets", counters->no_buffer_packets),
		count("error_packets", counters->error_packets),
		count("truncated_packets", counters->truncated_packets),
		count("unaccounted_packets", counters->unaccounted_packets),
		count("other_vlan_packets", counters->other_vlan_packets),
		count("bypassed_packets", counters->bypassed_packets),
		count_if(port->has_probe, "probe_packets", counters->probe_packets),
		count_if(port->has_probe, "probe_bytes", counters->probe_bytes),
		count_if(port->has_probe, "probe_lost_records", counters->probe_lost_records),
		text("loss_cause", *port->loss_cause ? port->loss_cause : NULL),
		text("warning", *port->warning ? port->warning : NULL),
	};

	return FILL(row, figures);
}

bool tb_instance_row(const struct tb_status *status, size_t index, struct tb_row *row)
{
	const struct tb_status_instance *instance = &status->instance;
	const struct tb_figure figures[] = {
		text("version", TB_VERSION),
		number("uptime_s", status->uptime_s),
		count("controller_pid", instance->controller_pid),
		count_if(instance->dataplane_pid, "dataplane_pid", instance->dataplane_pid),
		flag("observe", instance->observe),
		count("reloads", instance->reloads),
		count("refused_reloads", instance->refused_reloads),
		count("dataplane_restarts", instance->dataplane_restarts),
		count("dataplane_stalls", instance->dataplane_stalls),
		count("pool_packets", instance->pool_packets),
		count("pool_used_packets", instance->pool_used_packets),
	};

	return status->live && !index && FILL(row, figures);
}
