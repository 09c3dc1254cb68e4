/* The public captures that the evaluation plays. They are not part of the project. */
#pragma once

#include "controller/offline/trace/trace.h"

/* Ends the program, with `text` as the cause. */
_Noreturn void evaluation_fail(const char *text);

/* Whether the folder exists. If not, it warns that `what` is skipped. */
bool captures_are_present(const char *folder, const char *what);

/* Reads the capture of that short name, such as "LAN", or ends the program. */
void capture_read(const char *folder, const char *name, struct tb_trace *trace);
