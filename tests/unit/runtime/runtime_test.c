#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <sched.h>
#include <unistd.h>

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <rte_malloc.h>

#include "dataplane/port/port.h"
#include "dataplane/runtime/runtime.h"

static struct tb_error error;

Test(runtime, starts_without_a_trace, .init = cr_redirect_stderr)
{
	char folder[] = "/tmp/tailbound-runtime-XXXXXX";
	cpu_set_t before, after;

	cr_assert(mkdtemp(folder));
	setenv("RUNTIME_DIRECTORY", folder, 1);
	sched_getaffinity(0, sizeof(before), &before);
	cr_assert(tb_runtime_start_offline(0, &error), "%s", error.text);
	cr_assert(tb_runtime_start_offline(0, &error));
	sched_getaffinity(0, sizeof(after), &after);
	cr_expect(CPU_EQUAL(&before, &after));
	cr_expect_str_eq(getenv("RUNTIME_DIRECTORY"), folder);
	cr_expect(!rmdir(folder), "the runtime left something in its folder");
	cr_expect(rte_malloc(NULL, 1000 << 20, 0));

	cr_expect(rte_dev_probe("net_null0,size=x,bad=1"));
	cr_expect_str_not_empty(tb_runtime_take_complaint());
	cr_expect_str_empty(tb_runtime_take_complaint());
	fflush(stderr);
	cr_expect_stderr_eq_str("");
}

Test(runtime, pools_fit_their_estimates)
{
	const size_t bytes = tb_runtime_pool_bytes(50000, 1522, false) + tb_runtime_pool_bytes(5000, 9022, false);

	/* The runtime adds 32 MiB for DPDK's own use. */
	cr_assert(tb_runtime_start_offline(bytes - (30 << 20), &error), "%s", error.text);
	cr_assert(tb_runtime_pool(50000, 1522, TB_ANY_NODE, &error), "%s", error.text);

	struct rte_mempool *jumbo = tb_runtime_pool(5000, 9022, 1, &error);

	cr_assert(jumbo, "%s", error.text);
	cr_expect(rte_pktmbuf_append(rte_pktmbuf_alloc(jumbo), 9022));
	cr_expect(!tb_runtime_pool(50000, 1522, TB_ANY_NODE, &error));
	cr_expect(strstr(error.text, "out of memory for 50000"));
}

Test(runtime, a_wrapped_device_moves_packets)
{
	struct rte_mbuf *packets[8];

	cr_assert(tb_runtime_start_offline(16 << 20, &error), "%s", error.text);

	struct rte_mempool *pool = tb_runtime_pool(1024, 1514, TB_ANY_NODE, &error);

	cr_assert(!rte_dev_probe("net_null0,size=100"));
	cr_assert(!rte_eth_dev_configure(0, 1, 1, &(struct rte_eth_conf){ 0 }));
	cr_assert(!rte_eth_rx_queue_setup(0, 0, 64, 0, NULL, pool) && !rte_eth_tx_queue_setup(0, 0, 64, 0, NULL));
	cr_assert(!rte_eth_dev_start(0));

	struct tb_port *port = tb_port_wrap(0);

	cr_assert_eq(tb_port_receive(port, 0, packets, 8), 8);
	cr_expect_eq(packets[7]->data_len, 100);
	cr_expect_eq(tb_port_send(port, 0, packets, 8), 8);
	cr_expect_eq(rte_mempool_in_use_count(pool), 0);
	cr_expect_eq(tb_port_wait_fd(port, 0), -1);
	free(port);
}
