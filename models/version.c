#include <tailbound/model.h>

const char *tb_model_version(void)
{
	return TB_VERSION;
}
