/* The keys of a link's emulated path. Each reader has the form of a tb_option_reader. */
#pragma once

#include "dataplane/shared/error.h"
#include "dataplane/shared/settings.h"

bool tb_value_path_time(const char *text, void *target, struct tb_error *error);  /* uint64_t, in nanoseconds */
bool tb_value_path_loss(const char *text, void *target, struct tb_error *error);  /* double */
bool tb_value_path_burst(const char *text, void *target, struct tb_error *error); /* double */

/* These check one key against the others. */
bool tb_path_check_jitter(const struct tb_path_spec *path, struct tb_error *error);
bool tb_path_check_burst(const struct tb_path_spec *path, struct tb_error *error);
