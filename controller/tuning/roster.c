#include "controller/tuning/roster.h"

#include <stdlib.h>

/*
 * So many absent classes keep what they learned, and their reservation: all of a hand-written configuration, in at most
 * 20 MB. A link with no more tuned classes than this tracks them all from the start.
 */
#define KEPT_ABSENT 256

static int by_key(const void *a, const void *b, void *members)
{
	const uint64_t first = ((const struct tb_member *)members)[*(const uint32_t *)a].tuner->key;
	const uint64_t second = ((const struct tb_member *)members)[*(const uint32_t *)b].tuner->key;

	return (first > second) - (first < second);
}

/* The member that has a tuner with that key, in a roster whose tracked classes are sorted by key; or NULL. */
static struct tb_member *find(const struct tb_roster *roster, uint64_t key)
{
	uint32_t low = 0, high = roster->tracked_count;

	while (low < high) {
		const uint32_t middle = low + (high - low) / 2;
		struct tb_member *member = &roster->members[roster->tracked[middle]];

		if (member->tuner->key == key)
			return member;
		if (member->tuner->key < key)
			low = middle + 1;
		else
			high = middle;
	}
	return NULL;
}

static void enter(struct tb_roster *roster, const struct tb_tree *tree, uint32_t class_index, struct tb_tuner *tuner)
{
	tb_tuner_configure(tuner, &tree->config->classes[class_index]);
	roster->members[class_index].tuner = tuner;
	roster->tracked[roster->tracked_count++] = class_index;
	roster->has_changed = true;
}

/* The old roster keeps its pointers while it is searched, and loses those that were taken over afterwards. */
static bool take_over(struct tb_roster *roster, struct tb_roster *old, const struct tb_tree *tree)
{
	bool *is_taken = calloc(old->member_count + 1, sizeof(*is_taken));

	if (!is_taken)
		return false;
	if (old->tracked_count)
		qsort_r(old->tracked, old->tracked_count, sizeof(*old->tracked), by_key, old->members);
	for (uint32_t i = 0; i < tree->link; i++) {
		const struct tb_member *member =
			tb_class_is_tuned(&tree->config->classes[i]) ? find(old, tree->plan->classes[i].key) : NULL;

		if (member) {
			is_taken[member - old->members] = true;
			enter(roster, tree, i, member->tuner);
		}
	}
	for (uint32_t i = 0; i < old->member_count; i++)
		if (is_taken[i])
			old->members[i].tuner = NULL;
	free(is_taken);
	return true;
}

bool tb_roster_init(struct tb_roster *roster, struct tb_roster *old, const struct tb_tree *tree)
{
	const uint32_t tuned = tree->classes[tree->link].tuned_leaves;

	*roster = (struct tb_roster){
		.members = calloc(tree->link + 1, sizeof(*roster->members)),
		.tracked = calloc(tuned + 1, sizeof(*roster->tracked)),
		.has_changed = true,
	};
	if (!roster->members || !roster->tracked)
		return false;
	roster->member_count = tree->link + 1;
	if (!take_over(roster, old, tree))
		return false;
	for (uint32_t i = 0; tuned <= KEPT_ABSENT && i < tree->link; i++)
		if (tb_class_is_tuned(&tree->config->classes[i]))
			tb_roster_track(roster, tree, i);
	return true;
}

void tb_roster_release(struct tb_roster *roster)
{
	for (uint32_t i = 0; i < roster->member_count; i++) {
		tb_tuner_destroy(roster->members[i].tuner);
		tb_roster_free_pool(roster, i);
	}
	free(roster->members);
	free(roster->tracked);
}

struct tb_tuner *tb_roster_track(struct tb_roster *roster, const struct tb_tree *tree, uint32_t class_index)
{
	struct tb_tuner *tuner =
		roster->members[class_index].tuner ? NULL : tb_tuner_create(tree->plan->classes[class_index].key);

	if (tuner)
		enter(roster, tree, class_index, tuner);
	return tuner;
}

void tb_roster_drop_absent(struct tb_roster *roster)
{
	uint32_t absent = 0, kept = 0;

	for (uint32_t i = 0; i < roster->tracked_count; i++) {
		struct tb_member *member = &roster->members[roster->tracked[i]];

		if (member->tuner->silent_s > TB_ABSENT_S && ++absent > KEPT_ABSENT) {
			tb_tuner_destroy(member->tuner);
			member->tuner = NULL;
			roster->has_changed = true;
		} else {
			roster->tracked[kept++] = roster->tracked[i];
		}
	}
	roster->tracked_count = kept;
}

void tb_roster_free_pool(struct tb_roster *roster, uint32_t class_index)
{
	if (roster->members[class_index].pool)
		tb_pool_release(roster->members[class_index].pool);
	free(roster->members[class_index].pool);
	roster->members[class_index].pool = NULL;
}
