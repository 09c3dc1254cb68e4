/* The rows of --decisions. Later releases may add columns, but only at the end. */
#pragma once

#include "controller/offline/replay/replay.h"

void tb_log_decisions_header(FILE *out);
void tb_log_decision(FILE *out, const struct tb_decision *decision, const char *class_name);
