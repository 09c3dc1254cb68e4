/* The log of `tailbound run`, on standard error. Only the controller's loop writes it. */
#pragma once

/* Writes one line. If whoever reads the log has fallen behind, the line is counted and left out, never waited for. */
void tb_log(const char *format, ...) __attribute__((format(printf, 1, 2)));
