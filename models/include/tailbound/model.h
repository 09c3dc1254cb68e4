/*
 * What all of libtailbound-models shares.
 *
 * The library keeps no global state, never prints and never aborts, and leaves GSL's error handler alone. Any number
 * of threads may use one object through const pointers. A function that fails leaves its outputs unchanged, and one
 * that succeeds never yields a NaN.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
#define TB_MODEL_API extern "C" __attribute__((visibility("default")))
#else
#define TB_MODEL_API __attribute__((visibility("default")))
#endif

/* Ends each public struct, as room for later fields. Leave it zero, as a designated initialiser does. */
#define TB_MODEL_RESERVED uint64_t reserved[8]

enum tb_model_status {
	TB_MODEL_OK = 0,
	TB_MODEL_DOMAIN = 1,          /* an argument is outside the model's domain, or is not finite */
	TB_MODEL_UNSTABLE = 2,        /* the load is 1 or more, so there is no steady state */
	TB_MODEL_TOO_LARGE = 3,       /* past a stated limit on size, or past the range of a double */
	TB_MODEL_NO_MEMORY = 4,       /* an allocation failed */
	TB_MODEL_INFEASIBLE = 5,      /* no design meets the limits */
	TB_MODEL_NO_CONVERGENCE = 6,  /* the numerical method failed on this input */
	TB_MODEL_TOO_LITTLE_DATA = 7, /* too few samples for an estimate */
};

/* A constant phrase in lower case, for any value. */
TB_MODEL_API const char *tb_model_strerror(enum tb_model_status status);

/* The release of the library that the program has loaded, such as "0.1.0". */
TB_MODEL_API const char *tb_model_version(void);
