/* A network file is read, built and solved. Whatever is accepted must give finite figures that agree with one another.
 */

#include <math.h>
#include <stdlib.h>

#include "controller/offline/model/network_file.h"

#define QUICK_NODES 4 /* a projection of more would take the fuzzer's time */

static struct tb_network_node_figures nodes[TB_NETWORK_MAX_NODES];
static struct tb_network_node_estimates estimates[TB_NETWORK_MAX_NODES];
static struct tb_network_fluid fluid[TB_NETWORK_MAX_NODES];

static void solve(const struct tb_network_file *file, const struct tb_network *network)
{
	const struct tb_network_options options = { .method = file->count > QUICK_NODES ? TB_NETWORK_QNA
											: TB_NETWORK_AUTOMATIC };
	struct tb_network_figures figures;
	struct tb_estimate response;
	double arrival = 0, visits = 0;

	if (!tb_network_fluid(network, file->backlogs, 10, fluid))
		for (size_t j = 0; j < file->count; j++)
			if (!(fluid[j].backlog >= 0 && isfinite(fluid[j].backlog) && fluid[j].busy_time <= 10.001))
				abort();
	if (tb_network_solve(network, &options, &figures, nodes))
		return;
	if (!(figures.response_time > 0 && isfinite(figures.response_time)) || figures.bottleneck >= file->count)
		abort();
	for (size_t j = 0; j < file->count; j++) {
		if (!(nodes[j].mean_queue >= 0.999 * nodes[j].load && isfinite(nodes[j].mean_queue + nodes[j].sojourn)))
			abort();
		arrival += file->nodes[j].arrival;
		visits += nodes[j].throughput;
	}
	if (visits < 20 * arrival &&
	    !tb_network_simulate(network, &(struct tb_simulation){ .length = TB_SIMULATION_MIN_LENGTH }, &response,
				 estimates) &&
	    !(response.mean >= 0 && response.half_width >= 0))
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct tb_error error = { "" };
	struct tb_lines *lines = tb_lines_open_memory(data, size, "network.ini", &error);
	struct tb_network_file *file = lines ? tb_network_file_read(lines, &error) : NULL;
	struct tb_network *network = NULL;

	if (file && !tb_network_file_build(file, &network, &error))
		solve(file, network);
	else if (!error.text[0])
		abort();
	tb_network_free(network);
	tb_network_file_free(file);
	tb_lines_close(lines);
	return 0;
}
