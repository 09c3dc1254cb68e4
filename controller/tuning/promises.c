#include "controller/tuning/promises.h"

#include <stdlib.h>

/*
 * Where the promises do not fit, promised_bps is the rate to buy. It then allows for the next minute being unlike the
 * last: in the evaluation's crowds, the need of the worst minute is up to this much above that of the last.
 */
#define ADVICE_MARGIN 1.15

bool tb_promises_init(struct tb_promises *promises, const struct tb_tree *tree, uint64_t now_ns)
{
	*promises = (struct tb_promises){ 0 };
	tb_bands_init(&promises->bands, tree->config, tree->plan);
	promises->next_slot = now_ns >> promises->bands.slot_shift;
	return !promises->bands.count || (promises->sums = calloc(TB_MAX_DEPTH, sizeof(*promises->sums)));
}

void tb_promises_release(struct tb_promises *promises)
{
	free(promises->loads);
	free(promises->sums);
}

static struct tb_member *member_of(const struct tb_promises_scene *scene, const struct tb_node *node)
{
	return &scene->roster->members[node->class_index];
}

static struct tb_tuner *objective_of(const struct tb_promises_scene *scene, const struct tb_node *node)
{
	struct tb_tuner *tuner = member_of(scene, node)->tuner;

	return tuner && tuner->config.kind == TB_CLASS_OBJECTIVE ? tuner : NULL;
}

/* Returns whether the node holds an objective. A node whose pool finds no memory adds up its children's needs. */
static bool place_pool(const struct tb_promises_scene *scene, const struct tb_node *node)
{
	struct tb_member *member = member_of(scene, node);
	uint32_t sharers = 0;

	for (uint32_t i = 0; i < node->child_count; i++)
		sharers += place_pool(scene, &scene->allocation->nodes[node->first_child + i]);
	if (sharers < 2)
		tb_roster_free_pool(scene->roster, node->class_index);
	else if (!member->pool)
		member->pool = calloc(1, sizeof(*member->pool));
	return sharers || objective_of(scene, node);
}

bool tb_promises_place_pools(struct tb_promises *promises, const struct tb_promises_scene *scene)
{
	free(promises->loads);
	promises->loads = calloc(scene->allocation->count, sizeof(*promises->loads));
	place_pool(scene, scene->allocation->nodes);
	return promises->loads;
}

struct period {
	const struct tb_promises_scene *scene;
	uint64_t first_slot;
	uint32_t slot_count;
	bool is_cut_short; /* the call came so late that only the period's last slots are added up */
	double elapsed_s;
};

/* `level` is the number of pools above the node. */
static void add_records(struct tb_promises *promises, const struct period *period, const struct tb_node *node,
			unsigned level)
{
	const struct tb_promises_scene *scene = period->scene;
	struct tb_tuner *tuner = objective_of(scene, node);
	struct tb_pool *pool = member_of(scene, node)->pool;

	if (tuner) {
		const struct tb_batch batch = tb_records_of(scene->records, node->class_index, period->elapsed_s);

		tb_profile_add(&tuner->profile, &promises->bands.scale, &batch);
		if (level && !tuner->greed.is_overloaded && tuner->demand.seen_packets > 0 &&
		    tuner->silent_s <= TB_ABSENT_S)
			tb_sums_add_class(&promises->sums[level - 1], &promises->bands, &batch, &tuner->config,
					  tb_average_of(&tuner->usual_bps, 0), period->is_cut_short);
		return;
	}
	if (pool) {
		promises->sums[level].first_slot = period->first_slot;
		promises->sums[level].slot_count = period->slot_count;
		for (unsigned band = 0; band < TB_MAX_BANDS; band++)
			promises->sums[level].bands[band].violation = 0;
	}
	for (uint32_t i = 0; i < node->child_count; i++)
		add_records(promises, period, &scene->allocation->nodes[node->first_child + i], level + !!pool);
	if (pool)
		tb_pool_update(pool, &promises->bands, &promises->sums[level]);
	if (pool && level)
		tb_sums_add(&promises->sums[level - 1], &promises->sums[level]);
}

void tb_promises_learn(struct tb_promises *promises, const struct tb_promises_scene *scene, double elapsed_s)
{
	const uint64_t end_slot = scene->records->end_ns >> promises->bands.slot_shift;
	const uint64_t slots = end_slot > promises->next_slot ? end_slot - promises->next_slot : 1;
	const uint32_t count = slots < TB_PERIOD_SLOTS ? (uint32_t)slots : TB_PERIOD_SLOTS;

	promises->next_slot += slots;
	if (promises->bands.count)
		add_records(promises,
			    &(struct period){ scene, promises->next_slot - count, count, count < slots, elapsed_s },
			    scene->allocation->nodes, 0);
}

static struct tb_load load_of_leaf(const struct tb_tuner *tuner, const struct tb_node *node)
{
	const double offered_bps = tuner ? tb_average_of(&tuner->offered_bps, 0) : 0;

	if (!tuner)
		return (struct tb_load){ .guaranteed_bps = node->granted_bps };
	if (tuner->greed.is_overloaded)
		return (struct tb_load){ .overloaded_bps = fmax(tuner->demand.enough_bps - node->granted_bps, 0),
					 .excess_bps = fmax(offered_bps - node->granted_bps, 0),
					 .guaranteed_bps = node->granted_bps };
	return (struct tb_load){
		.joint_bps = tuner->demand.enough_bps,
		.sent_bps = tuner->period_sent_bps,
		.recent_bps = tb_average_of(&tuner->sent_bps, 0),
		.heaviest_bps = offered_bps,
	};
}

static struct tb_load sum_of_children(const struct tb_promises *promises, const struct tb_promises_scene *scene,
				      const struct tb_node *node)
{
	struct tb_load sum = { .guaranteed_bps = node->fixed_bps };

	for (uint32_t i = node->first_child; i < node->first_child + node->child_count; i++) {
		const struct tb_node *child = &scene->allocation->nodes[i];
		const struct tb_load *load = &promises->loads[i];
		/* Whatever it needs, a child takes no more than a ceil of its own. */
		const double most_bps =
			fmax(scene->tree->classes[child->class_index].ceil_bps - load->guaranteed_bps, 0);
		const bool is_capped = scene->tree->classes[child->class_index].ceil_bps <
				       scene->tree->classes[node->class_index].ceil_bps;
		const double joint_bps = is_capped ? fmin(load->joint_bps, most_bps) : load->joint_bps;
		const double rest_bps = is_capped ? most_bps - joint_bps : INFINITY;

		sum.joint_bps += joint_bps;
		sum.overloaded_bps += fmin(load->overloaded_bps, rest_bps);
		sum.excess_bps += fmin(load->excess_bps, rest_bps);
		/* What a parent's promises leave of its floor, its other classes may use. */
		sum.guaranteed_bps +=
			fmax(load->guaranteed_bps, child->child_count ? child->floor_bps - load->joint_bps : 0);
		sum.sent_bps += load->sent_bps;
		sum.recent_bps += load->recent_bps;
		sum.heaviest_bps = fmax(sum.heaviest_bps, load->heaviest_bps);
	}
	return sum;
}

static struct tb_load load_of_parent(const struct tb_promises *promises, const struct tb_promises_scene *scene,
				     const struct tb_node *node)
{
	const struct tb_tree_class *class = &scene->tree->classes[node->class_index];
	const double urgent_share = class->leaves > 1 ? 1 - TB_UNRESERVED_SHARE : 1;
	struct tb_pool *pool = member_of(scene, node)->pool;
	struct tb_load load = sum_of_children(promises, scene, node);

	load.usable_bps = urgent_share * fmax(class->ceil_bps - load.guaranteed_bps, 0);
	if (pool) {
		const double apart_bps = load.joint_bps + load.overloaded_bps;

		pool->usable_bps = load.usable_bps;
		/* Separate reservations always do. */
		load.joint_bps = fmin(load.joint_bps, tb_pool_need_bps(pool));
		load.overloaded_bps = fmin(load.overloaded_bps,
					   fmax(pool->model_with_overloaded_bps - load.joint_bps, load.excess_bps));
		load.overloaded_bps = fmax(load.overloaded_bps, fmin(pool->former_bps, apart_bps) - load.joint_bps);
	}

	const double urgent_bps = load.joint_bps + load.overloaded_bps;
	const double margin = pool && urgent_bps > load.usable_bps ? ADVICE_MARGIN : 1;

	load.promised_bps =
		ceil(fmax(margin * urgent_bps / urgent_share + load.guaranteed_bps, class->children_floors_bps));
	return load;
}

static struct tb_outlook outlook_of(const struct tb_promises *promises, const struct tb_promises_scene *scene,
				    uint32_t index)
{
	const struct tb_node *node = &scene->allocation->nodes[index];
	const struct tb_load *load = &promises->loads[index];
	const struct tb_pool *pool = member_of(scene, node)->pool;
	struct tb_outlook outlook = index ? promises->loads[node->parent].outlook : (struct tb_outlook){ 0 };

	if (!node->child_count)
		return outlook;
	if (pool)
		outlook.failed_share = fmax(outlook.failed_share, tb_pool_failed_share(pool));
	if (load->joint_bps > load->usable_bps && !outlook.shortage)
		outlook.shortage = index ? "the promises need more than a parent's ceil"
					 : "the promises need more than the link has";
	outlook.usable_bps = index ? fmin(outlook.usable_bps, load->usable_bps) : load->usable_bps;
	return outlook;
}

void tb_promises_add_up(struct tb_promises *promises, const struct tb_promises_scene *scene)
{
	for (uint32_t index = scene->allocation->count; index-- > 0;) {
		const struct tb_node *node = &scene->allocation->nodes[index];

		promises->loads[index] = node->child_count || !index ? load_of_parent(promises, scene, node)
								     : load_of_leaf(objective_of(scene, node), node);
	}
	for (uint32_t index = 0; index < scene->allocation->count; index++)
		promises->loads[index].outlook = outlook_of(promises, scene, index);
}
