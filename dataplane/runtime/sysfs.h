/* Reads the kernel's one-line files and its links. Each path is given as a format. */
#pragma once

#include <stdbool.h>

#define TB_SYSFS_TEXT_BYTES 256

/* The first line, without its end. Returns false, with an empty text, if the file cannot be read. */
bool tb_sysfs_text(char text[TB_SYSFS_TEXT_BYTES], const char *path, ...) __attribute__((format(printf, 2, 3)));

/* The last part of a link's target, likewise. */
bool tb_sysfs_link(char name[TB_SYSFS_TEXT_BYTES], const char *path, ...) __attribute__((format(printf, 2, 3)));

/* A decimal or 0x number, or `otherwise`. */
long tb_sysfs_number(long otherwise, const char *path, ...) __attribute__((format(printf, 2, 3)));
