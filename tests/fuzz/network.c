/* LibreQoS's network.json. */
#include "tests/fuzz/config_checks.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	return check_texts((struct tb_config_texts){
		.config = TEXT(BOTH_LINKS "[subscribers]\nfile = s.csv\nnetwork = n.json\n"),
		.subscribers = TEXT("Circuit ID,Parent Node,Anchor Node ID,IPv4,Upload Min,Upload Max,Download Max\n"
				    "1,a,,10.0.0.1,4,9,9\n2,Sector East,i,10.0.0.2,30,90,9\n3,h,,10.0.0.3,1,1,1\n"),
		.network = { (const char *)data, size },
	});
}
