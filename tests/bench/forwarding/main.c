/* The forwarding benchmark; docs/performance.md gives its method. */

#include <stdio.h>
#include <string.h>

#include "dataplane/runtime/runtime.h"
#include "tests/bench/forwarding/parts.h"
#include "tests/bench/forwarding/wire.h"

#define HEAP_BYTES (4UL << 30)

static bool has_void_rows;

void expect(bool condition, const char *message)
{
	if (condition)
		return;
	printf("The next row is void: %s\n", message);
	has_void_rows = true;
}

int main(int argc, char **argv)
{
	const char *only = argc > 1 ? argv[1] : NULL;
	const bool is_memory = only && !strcmp(only, "memory"),
		   is_workers = only && !strncmp(only, "workers", strlen("workers"));
	struct tb_error error;

	require(tb_runtime_start_offline(HEAP_BYTES, &error), error.text);
	/* Memory comes first, while the heap has no used pages to hand out again. */
	if (!only || is_memory)
		bench_memory();
	if (!is_memory && !is_workers)
		bench_speed(only);
	if (!only || !strcmp(only, "tcp"))
		bench_tcp();
	if (!only || is_workers)
		bench_workers(only && strchr(only, ' ') ? strchr(only, ' ') + 1 : "*");
	return has_void_rows;
}
