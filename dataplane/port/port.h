/* A port as the workers see it, whatever lies behind it. One thread receives from a queue, and one sends to it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rte_mbuf;
struct tb_port;

/*
 * Each packet is one whole Ethernet frame in one segment, with finished checksums, that the other port can send.
 * Call it at least every 20 ms, even while nothing arrives: under fail_open, traffic passes by a port that is not
 * polled.
 */
uint16_t tb_port_receive(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t capacity);

/* Returns how many it took, from the front; the rest stay the caller's. */
uint16_t tb_port_send(struct tb_port *port, uint16_t queue, struct rte_mbuf **packets, uint16_t count);

/*
 * Pushes on what the port has taken and its device had no room for. Returns false if some still waits; then call it
 * again soon. The thread that sends to the queue calls it before it sleeps.
 */
bool tb_port_flush(struct tb_port *port, uint16_t queue);

/* A descriptor that polls readable while the queue has packets to receive, or -1 if the port has none. */
int tb_port_wait_fd(const struct tb_port *port, uint16_t queue);

/* Wraps an ethdev that the caller has started and will stop, such as the benchmark's. Release it with free(). */
struct tb_port *tb_port_wrap(uint16_t ethdev_id);
