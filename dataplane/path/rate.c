/* The link's rate in force, and its trace. */
#include "dataplane/path/gate.h"
#include "dataplane/path/path.h"

/* A worker that comes late may use what the trace offered meanwhile, up to a long wait for a busy CPU. */
#define CATCH_UP_NS 20000000

static void update_stall(struct tb_path *path, uint64_t now_ns)
{
	const bool is_stalled = path->is_port_stalled || (path->trace && path->open_ns > now_ns);

	if (is_stalled != path->is_stalled)
		tb_engine_set_stalled(path->engine, is_stalled, now_ns);
	path->is_stalled = is_stalled;
}

void tb_path_keep_to_trace(struct tb_path *path, uint32_t sent_bytes, uint64_t now_ns)
{
	const bool may_be_late = !path->is_virtual && (sent_bytes || tb_engine_queued_packets(path->engine));

	if (sent_bytes)
		tb_gate_charge(path->trace, sent_bytes);
	path->open_ns = tb_gate_open_ns(path->trace, may_be_late ? now_ns - CATCH_UP_NS : sent_bytes ? 0 : now_ns);
	update_stall(path, now_ns);
}

void tb_path_set_port_stalled(struct tb_path *path, bool stalled, uint64_t now_ns)
{
	path->is_port_stalled = stalled;
	update_stall(path, now_ns);
}

uint64_t tb_path_engine_ns(const struct tb_path *path)
{
	if (path->trace && path->is_stalled && !path->is_port_stalled)
		return tb_engine_queued_packets(path->engine) ? path->open_ns : TB_NEVER;
	return tb_engine_next_ns(path->engine);
}

static void take_rate(struct tb_path *path)
{
	struct tb_link_spec spec = *path->spec;

	spec.rate_bps = atomic_load_explicit(&path->memory.link->rate_bps, memory_order_relaxed) ?: spec.rate_bps;
	if (path->spec->rate_bps && !tb_link_spec_fault(&spec))
		tb_engine_set_link(path->engine, &spec);
}

void tb_path_sync(struct tb_path *path, uint64_t now_ns)
{
	struct tb_path_link *shared = path->memory.link;
	const uint32_t rate_serial = atomic_load_explicit(&shared->rate_serial, memory_order_acquire);
	struct tb_shared_trace *trace = path->spec->rate_bps ? tb_gate_trace(shared) : NULL;

	if (rate_serial != path->rate_serial)
		take_rate(path);
	path->rate_serial = rate_serial;
	path->is_logging = atomic_load_explicit(&shared->is_logging, memory_order_relaxed);
	path->has_logged |= path->is_logging;
	if (trace != path->trace) {
		path->trace = trace;
		path->open_ns = trace ? tb_gate_open_ns(trace, now_ns) : 0;
		update_stall(path, now_ns);
	}
}
