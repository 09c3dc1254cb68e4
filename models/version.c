#include <tailbound/version.h>

const char *tb_models_version(void)
{
	return TB_VERSION;
}
