/* A snapshot in Prometheus's text format. A metric's name and labels never change once released. */
#pragma once

#include "controller/watch/status/status.h"

/*
 * At most `max_classes` on each link get series of their own: the tuned ones first, then those nearest the link.
 * The links' series count every class. Returns false if memory runs out or the stream fails.
 */
bool tb_metrics_write(FILE *out, const struct tb_status *status, uint32_t max_classes);
