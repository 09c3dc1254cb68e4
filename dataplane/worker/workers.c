/*
 * With as many workers as a link has lanes, each worker runs one lane of each link. With twice as many, each runs one
 * lane. Workers wait for each other only at a reload: the last to reach the barrier applies the change.
 */
#include "dataplane/worker/workers.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include <rte_lcore.h>

#include "dataplane/engine/pace.h"
#include "dataplane/shaper/change.h"
#include "dataplane/shared/clock.h"
#include "dataplane/worker/loop.h"
#include "dataplane/worker/sleeper.h"

/* A worker polls on for this long after its last packet, since the next often follows closely. */
#define LINGER_NS 10000
/* By default the kernel may end a sleep 50 us late, which is four full frames at 1 Gbit/s. */
#define TIMER_SLACK_NS 1000

struct worker {
	struct tb_sleeper sleeper;
	struct tb_workers *all;
	pthread_t thread;
	uint32_t loop_count;
	struct tb_loop *loops[TB_LINKS];
};

struct tb_workers {
	struct tb_shaper *shaper;
	bool busy_poll;
	uint32_t lanes, count, started;

	/* The control thread stores `change` and then increments `requested`; the last worker copies it to `completed`.
	 */
	struct tb_change *change;
	_Atomic uint32_t requested, completed, arrived;
	_Atomic bool is_stopping;
	sem_t applied;

	struct tb_loop loops[TB_LINKS][TB_MAX_LANES];
	struct worker workers[TB_LINKS * TB_MAX_LANES];
};

static struct worker *worker_of(struct tb_workers *all, int link, uint32_t lane)
{
	const uint32_t index = link * all->lanes + lane;

	return &all->workers[index < all->count ? index : index - all->count];
}

static void deliver(void *context, enum tb_link_id link, uint32_t lane, const struct tb_outcome *outcome)
{
	tb_loop_deliver(&((struct tb_workers *)context)->loops[link][lane], outcome);
}

static bool has_pending_change(struct tb_workers *all)
{
	return atomic_load_explicit(&all->requested, memory_order_acquire) !=
	       atomic_load_explicit(&all->completed, memory_order_acquire);
}

static void wait_at_barrier(struct tb_workers *all)
{
	const uint32_t request = atomic_load(&all->requested);

	if (atomic_fetch_add(&all->arrived, 1) + 1 < all->count) {
		while ((int32_t)(atomic_load(&all->completed) - request) < 0)
			sched_yield();
		return;
	}
	tb_change_apply(all->change, tb_clock_ns());
	atomic_store(&all->arrived, 0);
	atomic_store(&all->completed, request);
	sem_post(&all->applied);
}

static bool run_loops(struct worker *worker, uint64_t now_ns)
{
	bool was_busy = false;

	for (uint32_t i = 0; i < worker->loop_count; i++)
		was_busy |= tb_loop_turn(worker->loops[i], now_ns);
	return was_busy;
}

static void sleep_until_needed(struct worker *worker, uint64_t now_ns, uint64_t idle_ns)
{
	uint64_t until_ns = TB_NEVER;

	for (uint32_t i = 0; i < worker->loop_count; i++)
		until_ns = tb_min(until_ns, tb_loop_prepare_to_sleep(worker->loops[i], now_ns));
	tb_sleeper_sleep(&worker->sleeper, tb_less(until_ns, now_ns), idle_ns);
}

static void *work(void *argument)
{
	struct worker *worker = argument;
	struct tb_workers *all = worker->all;
	uint64_t busy_ns = 0;

	/* Registering gives the thread a cache of mbufs; without one it still works. */
	const bool is_registered = !rte_thread_register();

	prctl(PR_SET_NAME, "tb-worker");
	prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
	while (!atomic_load_explicit(&all->is_stopping, memory_order_relaxed)) {
		const uint64_t now_ns = tb_clock_ns();

		if (run_loops(worker, now_ns))
			busy_ns = now_ns;
		else if (!all->busy_poll && now_ns - busy_ns > LINGER_NS)
			sleep_until_needed(worker, now_ns, now_ns - busy_ns);
		if (has_pending_change(all))
			wait_at_barrier(all);
	}
	if (is_registered)
		rte_thread_unregister();
	return NULL;
}

static bool assign_loops(struct tb_workers *all, const struct tb_workers_options *options, struct tb_error *error)
{
	for (uint32_t i = 0; i < all->count; i++) {
		all->workers[i].all = all;
		if (!tb_sleeper_init(&all->workers[i].sleeper))
			return tb_fail(error, "cannot start a worker: %s; raise `ulimit -n`", strerror(errno));
	}
	for (int link = 0; link < TB_LINKS; link++) {
		for (uint32_t lane = 0; lane < all->lanes; lane++) {
			struct worker *worker = worker_of(all, link, lane);

			all->loops[link][lane] = (struct tb_loop){
				.lane = tb_shaper_lane(all->shaper, link, lane),
				.from = options->ports[link],
				.to = options->ports[!link],
				.queue = (uint16_t)lane,
			};
			worker->loops[worker->loop_count++] = &all->loops[link][lane];
			tb_sleeper_watch(&worker->sleeper, tb_port_wait_fd(options->ports[link], (uint16_t)lane));
		}
	}
	return true;
}

static bool start_thread(struct worker *worker, const uint16_t *cpu, struct tb_error *error)
{
	pthread_attr_t attributes;
	cpu_set_t cpus;

	pthread_attr_init(&attributes);
	if (cpu) {
		CPU_ZERO(&cpus);
		CPU_SET(*cpu, &cpus);
		pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
	}

	const int failure = pthread_create(&worker->thread, &attributes, work, worker);

	pthread_attr_destroy(&attributes);
	if (failure == EINVAL && cpu)
		return tb_fail(error, "CPU %u is not available here; choose cores that `lscpu` lists", *cpu);
	return !failure || tb_fail(error, "cannot start a worker: %s; raise `ulimit -u`", strerror(failure));
}

static void end_threads(struct tb_workers *all)
{
	atomic_store(&all->is_stopping, true);
	for (uint32_t i = 0; i < all->started; i++) {
		tb_sleeper_wake(&all->workers[i].sleeper);
		pthread_join(all->workers[i].thread, NULL);
	}
}

static void release(struct tb_workers *all)
{
	for (uint32_t i = 0; i < all->count; i++)
		tb_sleeper_release(&all->workers[i].sleeper);
	sem_destroy(&all->applied);
	free(all);
}

uint32_t tb_workers_spare_packets(uint32_t lanes)
{
	return lanes * TB_LOOP_PACKETS;
}

struct tb_workers *tb_workers_start(const struct tb_workers_options *options, struct tb_error *error)
{
	const uint32_t lanes = tb_shaper_lane_count(options->shaper);
	const uint32_t cpu_count = options->cpus && options->cpu_count ? options->cpu_count : 1;

	if (cpu_count < lanes) {
		tb_error_format(error, "%u queues need as many cores, and %u are named", lanes, cpu_count);
		return NULL;
	}

	struct tb_workers *all = aligned_alloc(_Alignof(struct tb_workers), sizeof(*all));

	if (!all) {
		tb_error_format(error, "out of memory for the workers");
		return NULL;
	}
	memset(all, 0, sizeof(*all));
	all->shaper = options->shaper;
	all->busy_poll = options->busy_poll;
	all->lanes = lanes;
	all->count = (uint32_t)tb_min(cpu_count, TB_LINKS * lanes);
	sem_init(&all->applied, 0, 0);
	if (!assign_loops(all, options, error)) {
		release(all);
		return NULL;
	}
	for (; all->started < all->count; all->started++) {
		const uint16_t *cpu = options->cpus && options->cpu_count ? &options->cpus[all->started] : NULL;

		if (!start_thread(&all->workers[all->started], cpu, error)) {
			tb_workers_stop(all);
			return NULL;
		}
	}
	return all;
}

bool tb_workers_load(struct tb_workers *all, const struct tb_plan *plan, struct tb_placement *placements[TB_LINKS],
		     struct tb_error *error)
{
	all->change = tb_change_prepare(all->shaper, plan, placements, error);
	if (!all->change)
		return false;
	atomic_fetch_add(&all->requested, 1);
	for (uint32_t i = 0; i < all->count; i++)
		tb_sleeper_wake(&all->workers[i].sleeper);
	while (sem_wait(&all->applied))
		;
	tb_change_free(all->change);
	return true;
}

void tb_workers_stop(struct tb_workers *all)
{
	end_threads(all);
	tb_shaper_flush(all->shaper, tb_clock_ns(), &(struct tb_change_sink){ deliver, all });
	for (int link = 0; link < TB_LINKS; link++)
		for (uint32_t lane = 0; lane < all->lanes; lane++)
			tb_loop_finish(&all->loops[link][lane]);
	release(all);
}
