/* The configuration's parser. Whatever files it names, it gets the same two small texts. */
#include "tests/fuzz/config_checks.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return check_texts((struct tb_config_texts){
		.config = { (const char *)data, size },
		.subscribers = TEXT("name,parent,ipv4,up_rate,up_ceil,down_ceil\n"
				    "a,,10.0.0.0/8,1mbit,5mbit,9mbit\nb,a,10.1.0.0/16,900mbit,1gbit,9mbit\n"),
		.network = TEXT("{\"n\":{\"uploadBandwidthMbps\":5,\"downloadBandwidthMbps\":5}}"),
		.rate_trace = TEXT("0s 1mbit\n1s 0\n"),
	});
}
