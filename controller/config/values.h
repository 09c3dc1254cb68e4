/* Readers for the values of keys. Each has the form of a tb_option_reader; its target's type is given beside it. */
#pragma once

#include "controller/config/config.h"

bool tb_value_text(const char *text, void *target, struct tb_error *error);   /* char *, allocated */
bool tb_value_switch(const char *text, void *target, struct tb_error *error); /* bool */

bool tb_value_link(const char *text, void *target, struct tb_error *error);    /* enum tb_link_id */
bool tb_value_floor(const char *text, void *target, struct tb_error *error);   /* uint64_t; may be 0 */
bool tb_value_ceiling(const char *text, void *target, struct tb_error *error); /* uint64_t */
bool tb_value_range(const char *text, void *target, struct tb_error *error);   /* uint64_t[2], above 0 */
bool tb_value_flows(const char *text, void *target, struct tb_error *error);   /* enum tb_flows */
bool tb_value_delay(const char *text, void *target, struct tb_error *error);   /* double */
bool tb_value_penalty(const char *text, void *target, struct tb_error *error); /* double */
bool tb_value_target(const char *text, void *target, struct tb_error *error);  /* double; 0 for off */
bool tb_value_service(const char *text, void *target, struct tb_error *error); /* uint64_t[2] */
bool tb_value_access(const char *text, void *target, struct tb_error *error);  /* struct tb_size[2] */
bool tb_value_limit(const char *text, void *target, struct tb_error *error);   /* struct tb_size */

bool tb_value_overhead(const char *text, void *target, struct tb_error *error);  /* struct tb_link_spec */
bool tb_value_min_frame(const char *text, void *target, struct tb_error *error); /* uint32_t */
bool tb_value_framing(const char *text, void *target, struct tb_error *error);   /* uint32_t */
bool tb_value_turn(const char *text, void *target, struct tb_error *error);      /* uint32_t */

bool tb_value_cores(const char *text, void *target, struct tb_error *error);       /* struct tb_ports_config */
bool tb_value_buffer(const char *text, void *target, struct tb_error *error);      /* uint32_t */
bool tb_value_driver(const char *text, void *target, struct tb_error *error);      /* char *, allocated or NULL */
bool tb_value_max_classes(const char *text, void *target, struct tb_error *error); /* uint32_t */
bool tb_value_listen(const char *text, void *target, struct tb_error *error);      /* char *, allocated */
