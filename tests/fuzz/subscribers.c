/* The subscribers' CSV, in both of its formats. */
#include "tests/fuzz/config_checks.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return check_texts((struct tb_config_texts){
		.config = TEXT(BOTH_LINKS "[subscribers]\nfile = s.csv\nnetwork = n.json\n"),
		.subscribers = { (const char *)data, size },
		.network = TEXT("{\"Harbour\":{\"id\":\"h\",\"uploadBandwidthMbps\":5,\"downloadBandwidthMbps\":50}}"),
	});
}
