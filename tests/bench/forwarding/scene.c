#include "tests/bench/forwarding/scene.h"

#include <string.h>

#include "dataplane/engine/pace.h"

#define LEAST_LOOP_PACKETS 4096
#define LEAST_STANDING_PACKETS 2048
/* A link without classes may fill its buffer, so it stays busy while a worker is off its CPU for some milliseconds. */
#define PLAIN_LIMIT_PACKETS 16384
#define STANDING_BPS 10000000000ULL
#define MIX_LENGTH 12

uint32_t scene_rounds(const struct scene *scene)
{
	const uint32_t least = scene->is_mixed ? MIX_LENGTH : scene->isolates ? 2 : 1;

	return tb_max(LEAST_LOOP_PACKETS / scene->classes / least, 1) * least;
}

uint16_t scene_frame_bytes(const struct scene *scene, uint32_t round, uint32_t class_index)
{
	static const uint16_t mix[MIX_LENGTH] = { 0, 590, 0, 0, 590, 0, 1514, 0, 590, 0, 0, 590 };
	const uint16_t least_bytes = scene->is_ipv6 ? 62 : 60;

	return scene->is_mixed ? mix[(round + class_index) % MIX_LENGTH] ?: least_bytes : least_bytes;
}

double scene_mean_bytes(const struct scene *scene)
{
	double bytes = 0;

	for (uint32_t round = 0; round < MIX_LENGTH; round++)
		bytes += scene_frame_bytes(scene, round, 0);
	return bytes / MIX_LENGTH;
}

void scene_address(const struct scene *scene, uint32_t class_index, uint8_t address[16])
{
	const uint8_t high = class_index >> 8, low = class_index & 0xff;
	const uint8_t ipv4[16] = { 198, 18, high, low }, ipv6[16] = { 0x20, 0x01, 0x0d, 0xb8, 0, 0, high, low };

	memcpy(address, scene->is_ipv6 ? ipv6 : ipv4, 16);
}

uint64_t scene_class_bps(const struct scene *scene)
{
	if (scene->load == LOAD_OVER)
		return (uint64_t)(SCENE_OVERLOAD_PPS * 8 * scene_mean_bytes(scene) / scene->classes);
	return (scene->load == LOAD_UNDER ? SCENE_LINK_BPS : STANDING_BPS) / scene->classes;
}

uint32_t scene_backlog_packets(const struct scene *scene)
{
	return scene_stands(scene) ? tb_max(scene->is_mixed ? 16 : 3, LEAST_STANDING_PACKETS / scene->classes) : 0;
}

uint32_t scene_limit_packets(const struct scene *scene)
{
	if (scene->is_plain)
		return PLAIN_LIMIT_PACKETS;
	if (scene_drops(scene))
		return tb_max(4, LEAST_STANDING_PACKETS / scene->classes);
	return tb_max(64, 4 * LEAST_STANDING_PACKETS / scene->classes);
}

uint32_t scene_held_packets(const struct scene *scene)
{
	const uint32_t each = scene_drops(scene) ? scene_limit_packets(scene) : scene_backlog_packets(scene);

	return (each + scene_stands(scene)) * scene->classes + 4 * LEAST_STANDING_PACKETS;
}
