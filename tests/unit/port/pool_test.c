#include <criterion/criterion.h>

#include "dataplane/port/driver.h"
#include "dataplane/runtime/runtime.h"

Test(port, counts_an_empty_pool_and_goes_on_once_buffers_return)
{
	struct tb_port *port = tb_port_allocate(sizeof(*port), &(struct tb_port_driver){ 0 });
	struct rte_mbuf *packets[64];
	struct tb_error error;

	cr_assert(tb_runtime_start_offline(16 << 20, &error), "%s", error.text);
	port->pool = tb_runtime_pool(RTE_DIM(packets), 1522, TB_ANY_NODE, &error);
	port->longest_bytes = 1522;
	cr_assert(port->pool, "%s", error.text);
	cr_expect(!tb_port_new_packet(port, 0, 1523));
	for (size_t i = 0; i < RTE_DIM(packets); i++)
		cr_assert((packets[i] = tb_port_new_packet(port, 0, 1522)));
	cr_expect(!tb_port_new_packet(port, 0, 60));
	rte_pktmbuf_free_bulk(packets, RTE_DIM(packets));
	cr_expect(tb_port_new_packet(port, 0, 60));
	cr_expect_eq(port->queues[0].receiver.no_buffer_packets, 1);
	cr_expect_eq(port->queues[0].receiver.error_packets, 1);
	free(port);
}
