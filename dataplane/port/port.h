/* A port as the workers see it, whatever lies behind it. One thread receives from a queue, and one sends to it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rte_mbuf;
struct tb_port;

/* Each packet is one whole Ethernet frame in one segment, with finished checksums, that the other port can send. */
uint16_t tb_port_receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity);

/* Returns how many it took, from the front; the rest stay the caller's. */
uint16_t tb_port_send(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count);

/* A descriptor that polls readable while the queue has packets to receive, or -1 if the port has none. */
int tb_port_wait_fd(const struct tb_port *port, uint16_t queue);

/* Wraps an ethdev that the caller has started and will stop, such as the benchmark's. Release it with free(). */
struct tb_port *tb_port_wrap(uint16_t ethdev_id);
