/* The release of libtailbound-models that a program has loaded. */
#pragma once

__attribute__((visibility("default"))) const char *tb_models_version(void);
