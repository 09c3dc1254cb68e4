#include "controller/watch/console/attention.h"

#include <string.h>

#include "controller/text/unicode.h"
#include "controller/text/units.h"
#include "dataplane/shared/clock.h"

/* A link or a site that sends this share of its rate is full: what waits below it waits for that reason. */
#define FULL_SHARE 0.95
/* A rate that follows the capacity wavers all the time. Below this share of its greatest, the line has faded. */
#define FADED_SHARE 0.5
/* TCP at its plan's limit loses a percent or two. A class that loses more has a sender that does not slow down. */
#define HEAVY_LOSS_SHARE 0.05
/* Less than this in the default class is the chatter of any network. */
#define LEAST_UNPLANNED_BPS 64e3
/* How long an event stays on the list, so that it is seen. */
#define LINGER_NS (60 * TB_SECOND_NS)

#define SAY(concern, part, ...) snprintf((concern)->part, sizeof((concern)->part), __VA_ARGS__)
#define RATE(bps) tb_rate_text((double)(bps)).text

/* Gives a concern its place, for the caller to put it in words. Returns NULL if the list is full of worse ones. */
static struct tb_concern *raise_concern(struct tb_attention *attention, enum tb_severity severity, double weight,
					const char *kind, enum tb_link_id link, uint32_t entry)
{
	struct tb_concern *concerns = attention->concerns;
	uint32_t at = attention->total < TB_MAX_CONCERNS ? attention->total : TB_MAX_CONCERNS;

	attention->total++;
	while (at && (severity != concerns[at - 1].severity ? severity > concerns[at - 1].severity
							    : weight > concerns[at - 1].weight))
		at--;
	if (at == TB_MAX_CONCERNS)
		return NULL;
	memmove(concerns + at + 1, concerns + at, (TB_MAX_CONCERNS - 1 - at) * sizeof(*concerns));
	concerns[at] = (struct tb_concern){ severity, weight, kind, link, entry, "", "" };
	return &concerns[at];
}

static bool moved_lately(const struct tb_attention *attention, struct tb_watched_counter *counter, uint64_t count,
			 uint64_t now_ns)
{
	if (attention->has_counters && count > counter->count)
		counter->moved_ns = now_ns;
	counter->count = count;
	return counter->moved_ns && now_ns - counter->moved_ns < LINGER_NS;
}

static void review_instance(struct tb_attention *attention, const struct tb_status_instance *instance, uint64_t now_ns)
{
	const bool restarted = moved_lately(attention, &attention->restarts, instance->dataplane_restarts, now_ns);
	struct tb_concern *concern;

	if (!instance->dataplane_pid &&
	    (concern = raise_concern(attention, TB_SEVERITY_FAULT, INFINITY, "dataplane", TB_LINKS, TB_NO_ENTRY))) {
		SAY(concern, cause, "The data plane is not running, so no traffic is shaped.");
		SAY(concern, cure, "It is being restarted. If that fails, the log of tailbound run says why.");
	} else if (restarted && (concern = raise_concern(attention, TB_SEVERITY_WARNING, INFINITY, "restart", TB_LINKS,
							 TB_NO_ENTRY))) {
		SAY(concern, cause, "The data plane failed within the last minute, and was restarted.");
		SAY(concern, cure, "The log of tailbound run says why.");
	}

	/* A refusal stays on the list until a reload succeeds. */
	if (instance->reloads != attention->reloads)
		attention->refused_reloads.moved_ns = 0;
	attention->reloads = instance->reloads;
	moved_lately(attention, &attention->refused_reloads, instance->refused_reloads, now_ns);
	if (attention->refused_reloads.moved_ns &&
	    (concern = raise_concern(attention, TB_SEVERITY_WARNING, INFINITY, "reload", TB_LINKS, TB_NO_ENTRY))) {
		SAY(concern, cause, "The last reload was refused, so the configuration before it still runs.");
		SAY(concern, cure, "Run tailbound reload to see the fault, and mend it.");
	}
	if (instance->observe &&
	    (concern = raise_concern(attention, TB_SEVERITY_NOTE, INFINITY, "observe", TB_LINKS, TB_NO_ENTRY))) {
		SAY(concern, cause, "The controller only observes: its decisions are not put in force.");
		SAY(concern, cure, "Start tailbound run without --observe.");
	}
}

static void review_port(struct tb_attention *attention, const struct tb_status_instance *instance, enum tb_link_id id,
			uint64_t now_ns)
{
	const struct tb_port_state *port = &instance->ports[id].state;
	const struct tb_port_counters *counters = &port->counters;
	const uint64_t missed = counters->missed_packets + counters->no_buffer_packets;
	const uint64_t lost =
		missed + counters->error_packets + counters->truncated_packets + counters->unaccounted_packets;
	const struct tb_quoted name = tb_quoted(instance->ports[id].name);
	struct tb_concern *concern;

	if (!port->link_up && instance->dataplane_pid &&
	    (concern = raise_concern(attention, TB_SEVERITY_FAULT, INFINITY, "port_down", TB_LINKS, TB_NO_ENTRY))) {
		SAY(concern, cause, "Port %s is down, so no traffic crosses.", name.text);
		SAY(concern, cure, "Check its cable and the device at the other end.");
	}
	if (moved_lately(attention, &attention->port_losses[id], lost, now_ns) &&
	    (concern = raise_concern(attention, TB_SEVERITY_WARNING, INFINITY, "port_loss", id, TB_NO_ENTRY))) {
		SAY(concern, cause,
		    "Port %s lost packets within the last minute. Of %s in all, %s found no room. %.255s", name.text,
		    tb_count_text((double)lost).text, tb_count_text((double)missed).text, port->loss_cause);
		SAY(concern, cure,
		    "Run tailbound doctor. Want of room calls for more cores or a larger buffer in [ports], and other "
		    "losses for a look at the cable and the MTU.");
	}
	if (*port->warning &&
	    (concern = raise_concern(attention, TB_SEVERITY_WARNING, INFINITY, "port", id, TB_NO_ENTRY))) {
		SAY(concern, cause, "Port %s: %.511s.", name.text, port->warning);
		SAY(concern, cure, "Run tailbound doctor.");
	}
}

static void review_link(struct tb_attention *attention, const struct tb_status_link *link, enum tb_link_id id,
			const struct tb_track *track, uint64_t now_ns)
{
	const double rate_bps = track->figures[TB_TRACK_RESERVED_BPS], sent_bps = track->figures[TB_TRACK_SENT_BPS];
	const uint64_t lost = link->counters.port_dropped_packets + link->counters.handoff_dropped_packets;
	struct tb_concern *concern;

	if (link->promised_bps > rate_bps &&
	    (concern = raise_concern(attention, TB_SEVERITY_FAULT, INFINITY, "overbooked", id, TB_NO_ENTRY))) {
		SAY(concern, cause, "The link has %s, and its promises need %s together.", RATE(rate_bps),
		    RATE(link->promised_bps));
		SAY(concern, cure, "Get a faster link, or loosen or remove some objectives.");
	}
	if (moved_lately(attention, &attention->link_losses[id], lost, now_ns) &&
	    (concern = raise_concern(attention, TB_SEVERITY_WARNING, INFINITY, "link_loss", id, TB_NO_ENTRY))) {
		SAY(concern, cause,
		    "Packets were lost within the last minute because the sending port or a worker fell behind.");
		SAY(concern, cure,
		    "Keep the link's rate below the port's speed, and give each worker a core of its own.");
	}
	if (rate_bps < FADED_SHARE * (double)link->rate_bps && link->low_rate_bps &&
	    (concern = raise_concern(attention, TB_SEVERITY_NOTE, INFINITY, "faded", id, TB_NO_ENTRY))) {
		SAY(concern, cause, "Round trips grew under load, so the link is held to %s of its %s.", RATE(rate_bps),
		    RATE(link->rate_bps));
		SAY(concern, cure, "The rate rises again with the line's capacity. If it stays low, check the line.");
	}
	if (sent_bps >= FULL_SHARE * rate_bps &&
	    (concern = raise_concern(attention, TB_SEVERITY_NOTE, INFINITY, "full", id, TB_NO_ENTRY))) {
		SAY(concern, cause, "The link is full: it sends %s of %s.", RATE(sent_bps), RATE(rate_bps));
		SAY(concern, cure,
		    "Its classes are sharing it as configured. If this lasts for hours, get a faster link.");
	}
}

static void word_broken_promise(struct tb_concern *concern, const struct tb_status_class *class)
{
	const struct tb_decision *decision = &class->decision;
	const bool is_at_ceil = fmax(decision->needed_bps, decision->offered_bps) >= (double)class->config.ceil_bps;
	char measured[96] = "";

	if (decision->measured_violation > class->config.violation)
		snprintf(measured, sizeof(measured), " Lately %s of its packets were late or lost.",
			 tb_share_text(decision->measured_violation).text);
	SAY(concern, cause, "Its promise of %s within %s %s: %s.%s", tb_share_text(1 - class->config.violation).text,
	    tb_time_text(class->config.delay_s).text,
	    decision->state == TB_STATE_OVERLOADED   ? "holds only for the packets that are not dropped"
	    : decision->state == TB_STATE_INFEASIBLE ? "cannot be kept"
						     : "is being missed",
	    decision->reason, measured);
	if (decision->state == TB_STATE_OVERLOADED)
		SAY(concern, cure,
		    "Raise its %s above the %s that it offers, or move its bulk traffic to another class.",
		    is_at_ceil ? "ceil" : "rate", RATE(decision->offered_bps));
	else if (decision->state == TB_STATE_INFEASIBLE && isfinite(decision->needed_bps))
		SAY(concern, cure, "%s %s, or allow it a longer delay.",
		    is_at_ceil ? "Raise its ceil, and those above it, to" : "Make room for",
		    RATE(decision->needed_bps));
	else
		SAY(concern, cure,
		    "If it lasts, raise its rate or allow it a longer delay. On a link with room, run tailbound "
		    "doctor: the host may be pausing.");
}

static void review_class(struct tb_attention *attention, const struct tb_status_class *class, enum tb_link_id link,
			 uint32_t entry, const float *figures, bool is_site)
{
	const enum tb_class_state state = class->decision.state;
	const double ceil_bps = (double)class->path.current_bps, sent_bps = figures[TB_TRACK_SENT_BPS];
	const bool has_objective = class->config.kind == TB_CLASS_OBJECTIVE;
	struct tb_concern *concern;

	attention->promises[link][state] += has_objective;
	if (has_objective && state != TB_STATE_MET && state != TB_STATE_LEARNING && state != TB_STATE_FIXED) {
		concern =
			raise_concern(attention, state == TB_STATE_OVERLOADED ? TB_SEVERITY_WARNING : TB_SEVERITY_FAULT,
				      1 + fmax(0, class->decision.measured_violation / class->config.violation),
				      tb_class_state_name(state), link, entry);
		if (concern)
			word_broken_promise(concern, class);
	} else if (class->decision.promised_bps > ceil_bps) {
		if (!(concern = raise_concern(attention, TB_SEVERITY_FAULT, INFINITY, "overbooked", link, entry)))
			return;
		SAY(concern, cause, "It may have %s, and the promises below it need %s together.", RATE(ceil_bps),
		    RATE(class->decision.promised_bps));
		SAY(concern, cure, "Raise its ceil, or loosen or remove some objectives.");
	} else if (is_site && sent_bps >= FULL_SHARE * ceil_bps) {
		if (!(concern = raise_concern(attention, TB_SEVERITY_NOTE, sent_bps, "full", link, entry)))
			return;
		SAY(concern, cause, "It is full: it sends %s of %s, which those below it share.", RATE(sent_bps),
		    RATE(ceil_bps));
		SAY(concern, cure, "If this lasts for hours, give it more capacity and raise its ceil.");
	} else if (class->config.kind != TB_CLASS_PARENT && figures[TB_TRACK_DROPPED] > HEAVY_LOSS_SHARE) {
		if (!(concern = raise_concern(attention, TB_SEVERITY_WARNING, figures[TB_TRACK_DROPPED], "drops", link,
					      entry)))
			return;
		SAY(concern, cause, "It loses %s of its packets: it offers %s and sends %s.",
		    tb_share_text(figures[TB_TRACK_DROPPED]).text, RATE(figures[TB_TRACK_OFFERED_BPS]), RATE(sent_bps));
		SAY(concern, cure, "Look among its flows for a sender that does not slow down, or raise its %s.",
		    sent_bps >= FULL_SHARE * ceil_bps ? "ceil" : "rate");
	}
}

void tb_attention_review(struct tb_attention *attention, const struct tb_status *status,
			 const struct tb_directory *directory, const struct tb_track links[TB_LINKS], uint64_t now_ns)
{
	struct tb_concern *concern;
	double unplanned_bps = 0;

	attention->total = 0;
	memset(attention->promises, 0, sizeof(attention->promises));
	review_instance(attention, &status->instance, now_ns);
	for (int link = 0; link < TB_LINKS; link++) {
		review_port(attention, &status->instance, link, now_ns);
		review_link(attention, &status->links[link], link, &links[link], now_ns);
		for (uint32_t i = 0; i < directory->entry_count; i++) {
			const uint32_t index = directory->entries[i].classes[link];
			const float *figures = directory->entries[i].tracks[link].figures;

			if (index == TB_NO_CLASS)
				continue;
			review_class(attention, &status->links[link].classes[index], link, i, figures,
				     directory->entries[i].child_count && !directory->entries[i].address_count);
			if (index == directory->links[link].default_class && !directory->entries[i].address_count)
				unplanned_bps += fmax(0, figures[TB_TRACK_OFFERED_BPS]);
		}
	}
	attention->has_counters = true;
	if (directory->address_count && unplanned_bps >= LEAST_UNPLANNED_BPS &&
	    (concern = raise_concern(attention, TB_SEVERITY_NOTE, 0, "unplanned", TB_LINKS, TB_NO_ENTRY))) {
		SAY(concern, cause, "%s of traffic matches no plan and no class.", RATE(unplanned_bps));
		SAY(concern, cure, "If its addresses are subscribers', add them to their plans and reload.");
	}
}

const char *tb_severity_name(enum tb_severity severity)
{
	static const char *const names[] = { "note", "warning", "fault" };

	return names[severity];
}
