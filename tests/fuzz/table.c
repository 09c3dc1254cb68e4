/* Text traces: separators, headers, numbers and stamps. The input's length picks the options. */

#include "tests/fuzz/trace.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct tb_trace_options options[8] = {
		{ .time_column = "2", .size_column = "4", .time_unit_ns = 1e6 },
		{ .size_column = "1", .gaps = TB_GAPS_AFTER, .size_unit_bytes = 0.125 },
		{ .time_column = "time", .decimal_mark = ',', .date_order = TB_DATES_DAY_FIRST },
		{ .filter = "udp and src net 10.0.0.0/8", .keep_flows = true },
		{ .keep_flows = true },
	};

	read_and_check(data, size, &options[size % 8]);
	return 0;
}
